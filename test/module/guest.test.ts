import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, test } from '@jest/globals';
import { Controller, Get, Inject, Injectable, Scope } from '@nestjs/common';
import { Or, PromiseLogicModule, PromiseLogicService } from 'nestjs-promise-logic';
import { NestFactory } from '@nestjs/core';
import { eventually, never } from '../support/async.js';
import { expectGuestChecks } from '../support/guest-checks.js';
import { bootContext, moduleOf } from '../support/servers.js';

// In a process of their own: nestjs-cls requires Nest's ESM, which Jest on Node 20 cannot do.
test('the module changes nothing in an app with no gate, and finds the internals it needs', () => {
  expectGuestChecks('.cache/guest/main.mjs');
}, 120_000);

test.each([
  () => PromiseLogicModule.register({ prefix: 'api_' }),
  () => PromiseLogicModule.register(),
  () => PromiseLogicModule.registerAsync({ useFactory: () => ({}) }),
])('register with no name points to forRoot (%#)', (register) => {
  expect(register).toThrow(/use forRoot\(options\) or forRootAsync/);
});

test('options from a request-scoped provider reach the service, and decorators are warned of', async () => {
  @Injectable({ scope: Scope.REQUEST })
  class Tenant {
    create() {
      return { defaults: { timeout: 1 } };
    }
  }
  @Injectable()
  class Quotes {
    constructor(@Inject(PromiseLogicService) readonly logic) {}

    @Or()
    first() {
      return [1];
    }
  }
  const imports = [PromiseLogicModule.forRootAsync({ useClass: Tenant })];
  const { app, warnings } = await bootContext({ imports, providers: [Quotes] });
  const quotes = await app.resolve(Quotes);
  await expect(quotes.logic.or([never])).rejects.toThrow('after 1 ms');
  expect(await quotes.first()).toBe(1);
  expect(warnings).toEqual([expect.stringMatching(/^Decorators get no options .*: Tenant\./)]);
});

test('pipelined requests whose client has left do not hold up a shutdown', async () => {
  let arrived = 0;
  @Controller()
  class Hung {
    @Get()
    get() {
      arrived++;
      return never();
    }
  }
  const imports = [PromiseLogicModule.forRoot({ shutdownTimeout: Infinity })];
  const app = await NestFactory.create(moduleOf({ imports, controllers: [Hung] }), {
    logger: false,
  });
  const server = await app.listen(0, '127.0.0.1');
  const socket = connect(server.address().port, '127.0.0.1');
  socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(3));
  await eventually(() => arrived, 3);
  await once(socket.destroy(), 'close');
  await app.close();
  expect(server.listening).toBe(false);
});

test('a forgotten enableShutdownHooks is warned of once, and only where an undo could be lost', () => {
  const { PATH } = process.env;
  const output = execFileSync(process.execPath, ['test/module/signal-app.js'], { env: { PATH } });
  expect(JSON.parse(String(output))).toEqual({
    undoables: [expect.stringContaining('Call app.enableShutdownHooks() in main.ts')],
    'an atomic of the service': [expect.stringContaining('enableShutdownHooks')],
    'no undoable': [],
    'hooks enabled': [],
    "a handler of the app's own": [],
    'closed at once': [],
    'under test': [],
    signalListeners: 0,
  });
});
