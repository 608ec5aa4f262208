import { once } from 'node:events';
import { connect } from 'node:http2';
import { expect, test } from '@jest/globals';
import { Controller, Get, Injectable } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { PromiseLogicModule } from 'nestjs-promise-logic';
import { deferred, flush } from '../support/async.js';
import { moduleOf } from '../support/servers.js';

test('app.close() waits for an HTTP/2 request in flight', async () => {
  const events = [];
  const began = deferred();
  const mayEnd = deferred();
  @Controller()
  class Route {
    @Get()
    async get() {
      events.push('began');
      began.resolve();
      await mayEnd.promise;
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
  await began.promise;
  const closed = app.close();
  // Nothing but microtasks stands between `close()` and the store's hook, unless the module waits.
  await flush();
  mayEnd.resolve();
  await Promise.all([closed, replied]);
  expect(events).toEqual(['began', 'ended', 'closed']);
});
