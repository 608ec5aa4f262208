import 'reflect-metadata';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { ClsModule, ClsServiceManager } from 'nestjs-cls';
import {
  Atomic,
  inputs,
  Majority,
  MaxTimer,
  PromiseLogicModule,
  step,
  undoable,
} from 'nestjs-promise-logic';

const FEEDS = [101.2, 101.3, 101.1].map((price) => async () => ({ price }));

class Gated {
  quotes() {
    return inputs(FEEDS.map((feed) => feed()));
  }
}

class ByHand {
  async quotes() {
    let timer;
    const timeout = new Promise((_, reject) => {
      timer = setTimeout(() => reject(Error('Too slow')), 2000);
    });
    try {
      const results = await Promise.race([
        Promise.allSettled(FEEDS.map((feed) => feed())),
        timeout,
      ]);
      const values = results.filter((r) => r.status === 'fulfilled').map((r) => r.value);
      if (values.length < 2) throw Error('No majority');
      return values;
    } finally {
      clearTimeout(timer);
    }
  }
}

const release = () => {};

class InSteps {
  async quotes() {
    const values = [];
    for (const feed of FEEDS) values.push(await step(undoable(feed, release)));
    return values;
  }
}

class WithUndoList {
  async quotes() {
    const undos = [];
    const values = [];
    ClsServiceManager.getClsService().set('undos', undos);
    try {
      for (const feed of FEEDS) {
        const value = await feed();
        ClsServiceManager.getClsService()
          .get('undos')
          .push(() => release(value));
        values.push(value);
      }
      return values;
    } catch (error) {
      for (const undo of undos.reverse()) await undo();
      throw error;
    }
  }
}

/** Each contender's controller, its decorators, and its app's imports. */
const CONTENDERS = {
  gate: () => [Gated, [MaxTimer(2000), Majority()], [PromiseLogicModule.forRoot()]],
  'written by hand': () => [ByHand, [], []],
  atomic: () => [InSteps, [Atomic()], [PromiseLogicModule.forRoot()]],
  'nestjs-cls': () => [WithUndoList, [], [ClsModule.forRoot({ middleware: { mount: true } })]],
};

/** Serves the route. A round only gives its address: the load comes from another process. */
export async function prepare(contender) {
  const [Routes, decorators, imports] = CONTENDERS[contender]();
  const { prototype } = Routes;
  const descriptor = Object.getOwnPropertyDescriptor(prototype, 'quotes');
  const decorated = Reflect.decorate([Get(), ...decorators], prototype, 'quotes', descriptor);
  Object.defineProperty(prototype, 'quotes', decorated);
  Controller()(Routes);

  class App {}
  Module({ imports, controllers: [Routes] })(App);
  const app = await NestFactory.create(App, new FastifyAdapter(), { logger: ['error'] });
  await app.listen(0, '127.0.0.1');
  const expectBody = JSON.stringify(await Promise.all(FEEDS.map((feed) => feed())));
  return async () => ({ url: await app.getUrl(), expectBody });
}
