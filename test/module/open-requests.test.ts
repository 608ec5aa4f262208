import { once } from 'node:events';
import { connect } from 'node:http2';
import { expect, test } from '@jest/globals';
import { Controller, Get, Injectable } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { PromiseLogicModule } from 'nestjs-promise-logic';
import { after, eventually } from '../support/async.js';
import { moduleOf } from '../support/servers.js';

test('app.close() waits for an HTTP/2 request in flight', async () => {
  const events = [];
  @Controller()
  class Route {
    @Get()
    async get() {
      events.push('began');
      await after(100);
      events.push('ended');
    }
  }
  @Injectable()
  class Store {
    onModuleDestroy() {
      events.push('closed');
    }
  }
  const imports = [PromiseLogicModule.forRoot()];
  const root = moduleOf({ imports, controllers: [Route], providers: [Store] });
  const app = await NestFactory.create(root, new FastifyAdapter({ http2: true }), {
    logger: false,
  });
  await app.listen(0, '127.0.0.1');
  const session = connect(await app.getUrl());
  const replied = once(session.request().resume(), 'close').then(() => session.close());
  await eventually(() => events[0], 'began');
  await Promise.all([app.close(), replied]);
  expect(events).toEqual(['began', 'ended', 'closed']);
});
