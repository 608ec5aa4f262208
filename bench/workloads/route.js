import 'reflect-metadata';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { inputs, Majority, MaxTimer, PromiseLogicModule } from 'nestjs-promise-logic';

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

/** Serves the route. A round only gives its address: the load comes from another process. */
export async function prepare(contender) {
  const gated = contender === 'gate';
  const Routes = gated ? Gated : ByHand;
  const decorators = [Get(), ...(gated ? [MaxTimer(2000), Majority()] : [])];
  const { prototype } = Routes;
  const descriptor = Object.getOwnPropertyDescriptor(prototype, 'quotes');
  const decorated = Reflect.decorate(decorators, prototype, 'quotes', descriptor);
  Object.defineProperty(prototype, 'quotes', decorated);
  Controller()(Routes);

  class App {}
  Module({ imports: gated ? [PromiseLogicModule.forRoot()] : [], controllers: [Routes] })(App);
  const app = await NestFactory.create(App, new FastifyAdapter(), { logger: ['error'] });
  await app.listen(0, '127.0.0.1');
  const expectBody = JSON.stringify(await Promise.all(FEEDS.map((feed) => feed())));
  return async () => ({ url: await app.getUrl(), expectBody });
}
