import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { get } from 'node:http';
import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Res, UseGuards } from '@nestjs/common';
import { LazyModuleLoader, NestFactory } from '@nestjs/core';
import { NodeAdapter } from '@nestjs/platform-node';
import {
  allRejected,
  and,
  atomic,
  getPromiseLogicToken,
  or,
  PromiseLogicModule,
  PromiseLogicService,
  step,
  undoable,
} from 'nestjs-promise-logic';
import { advance, after, deferred, flush, never, useFakeTimers, watch } from '../support/async.js';
import {
  ADAPTERS,
  bootContext,
  closeLater,
  moduleOf,
  recordingLogger,
} from '../support/servers.js';

const undoing = (undo, gate = allRejected) => gate([undoable(() => 1, undo)]);
const hooked = (hooks) => ({ provide: Symbol('hooks'), useValue: hooks });

test('undos precede every onModuleDestroy, in each kind of app and on SIGTERM', () => {
  const output = execFileSync(process.execPath, ['test/system/shutdown/check.mjs']);
  const result = JSON.parse(output.toString());
  expect(Object.keys(result)).toEqual(expect.arrayContaining(['sigterm', 'hybrid']));
  expect(new Set(Object.values(result))).toEqual(new Set(['ok']));
});

describe('the wait', () => {
  useFakeTimers();

  async function closesAfter(app, ms) {
    const closing = watch(app.close());
    await advance(ms - 1);
    await flush();
    expect(closing.status).toBe('pending');
    await advance(1);
    await flush();
    expect(closing.status).toBe('fulfilled');
  }

  async function withInstances(rootTimeout, namedTimeout) {
    const booted = await bootContext({
      imports: [
        PromiseLogicModule.forRoot({ shutdownTimeout: rootTimeout }),
        PromiseLogicModule.register({ name: 'n', shutdownTimeout: namedTimeout }),
      ],
    });
    const gateOf = (token) => booted.app.get(token).allRejected;
    return {
      ...booted,
      root: gateOf(PromiseLogicService),
      named: gateOf(getPromiseLogicToken('n')),
    };
  }

  test('for a hung undoable of a plain gate holds up one app, and no later one', async () => {
    const imports = [PromiseLogicModule.forRoot()];
    and([undoable(never, () => {})]);
    await closesAfter((await bootContext({ imports })).app, 5000);
    const { app, warnings } = await bootContext({ imports });
    const closing = watch(app.close());
    await flush();
    expect([closing.status, warnings]).toEqual(['fulfilled', []]);
  });

  test('covers a write that outlasts the commit of its atomic, and its undo', async () => {
    const { app } = await bootContext({ imports: [PromiseLogicModule.forRoot()] });
    const loser = undoable(
      () => after(100),
      () => after(50),
    );
    await atomic(() => or([step(loser), 'fast']));
    await closesAfter(app, 150);
  });

  test('for a straggler that ignores its signal ends at its inputTimeout', async () => {
    const { app } = await bootContext({ imports: [PromiseLogicModule.forRoot()] });
    await app.get(PromiseLogicService).or([1, never], { stragglers: 'keep', inputTimeout: 100 });
    await closesAfter(app, 100);
  });

  test('is shared by the instances, so their limits do not add up', async () => {
    const { app, root, named, warnings } = await withInstances(100, 300);
    await Promise.all([undoing(never, root), undoing(never, named)]);
    await closesAfter(app, 300);
    expect(warnings).toEqual([expect.stringContaining('with 2 undoables')]);
  });

  test("ends at the limit of the instance whose work hangs, whatever another's is", async () => {
    const { app, root } = await withInstances(100, Infinity);
    await undoing(never, root);
    await closesAfter(app, 100);
  });

  test('follows an undo that leaves work with an instance that was idle', async () => {
    const { app, root, named, warnings } = await withInstances(Infinity, Infinity);
    await undoing(() => after(10).then(() => undoing(() => after(9000), root)), named);
    await closesAfter(app, 9010);
    expect(warnings).toEqual([]);
  });

  test('covers an instance in a lazily loaded module', async () => {
    const { app } = await bootContext({ imports: [PromiseLogicModule.forRoot()] });
    const lazy = await app
      .get(LazyModuleLoader)
      .load(() => PromiseLogicModule.register({ name: 'lazy' }));
    await undoing(() => after(50), lazy.get(getPromiseLogicToken('lazy')).allRejected);
    await closesAfter(app, 50);
  });

  test.each(['onModuleDestroy', 'beforeApplicationShutdown', 'onApplicationShutdown'])(
    'covers an undo that begins in %s',
    async (hook) => {
      const { app } = await bootContext({
        imports: [PromiseLogicModule.forRoot()],
        providers: [hooked({ [hook]: () => undoing(() => after(50)) })],
      });
      await closesAfter(app, 50);
    },
  );
});

describe.each([...new Map([...ADAPTERS, ['Node', () => new NodeAdapter()]])])(
  'a request on %s',
  (_, adapter) => {
    async function start({ shutdownTimeout = Infinity, ...options } = {}) {
      const events = [];
      const [arrived, admitted] = [deferred(), deferred()];
      const guard = { canActivate: () => (arrived.resolve(), admitted.promise) };
      let stream;

      @Controller()
      class Orders {
        @Get()
        @UseGuards(guard)
        place() {
          return undoing(() => after(10).then(() => events.push('undone')));
        }

        @Get('stream')
        stream(@Res() response) {
          stream = response.raw ?? response;
          stream.write('first');
        }
      }

      const { logger, warnings } = recordingLogger();
      const module = moduleOf({
        imports: [PromiseLogicModule.forRoot({ shutdownTimeout })],
        controllers: [Orders],
        providers: [
          hooked({
            onModuleDestroy: () => (events.push('destroy'), stream?.end()),
            onApplicationShutdown: () => events.push('shutdown'),
          }),
        ],
      });
      const app = await NestFactory.create(module, adapter(), { logger, ...options });
      await app.listen(0, '127.0.0.1');
      const url = await app.getUrl();
      function send(path, headers) {
        const request = get(url + path, { agent: false, headers }, (reply) => reply.resume());
        closeLater(() => request.destroy());
        return request.on('error', () => {});
      }
      return {
        app,
        events,
        warnings,
        send,
        arrived: arrived.promise,
        admit: () => admitted.resolve(true),
      };
    }

    test('that has yet to reach its gate is undone before any provider closes', async () => {
      const { app, events, send, arrived, admit } = await start();
      send('/');
      await arrived;
      await Promise.all([app.close(), after(30).then(admit)]);
      expect(events).toEqual(['undone', 'destroy', 'shutdown']);
    });

    test('that outlasts the first wait is undone before onApplicationShutdown', async () => {
      const { app, events, warnings, send, arrived, admit } = await start({ shutdownTimeout: 200 });
      send('/');
      await arrived;
      await Promise.all([app.close(), after(300).then(admit)]);
      expect([events, warnings]).toEqual([['destroy', 'undone', 'shutdown'], []]);
    });

    test('whose reply is a stream does not hold up the hook that ends it', async () => {
      const { app, events, send } = await start();
      await once(send('/stream'), 'response');
      await app.close();
      expect(events).toEqual(['destroy', 'shutdown']);
    });

    test.each([
      ['for events', '/', { accept: 'text/event-stream' }],
      ["that is Socket.IO's long poll", '/?EIO=4&transport=polling', {}],
    ])('%s is not waited for', async (_, path, headers) => {
      const { app, events, send, arrived, admit } = await start();
      send(path, headers);
      await arrived;
      await Promise.all([app.close(), after(30).then(admit)]);
      expect(events).toEqual(['destroy', 'undone', 'shutdown']);
    });

    test('is cut at once under forceCloseConnections', async () => {
      const { app, events, send, arrived } = await start({ forceCloseConnections: true });
      send('/');
      await arrived;
      await app.close();
      expect(events).toEqual(['destroy', 'shutdown']);
    });
  },
);
