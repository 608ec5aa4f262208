import { AsyncLocalStorage } from 'node:async_hooks';
import { afterAll, afterEach, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { Controller, Get, Inject, Injectable, Logger, Module, Scope } from '@nestjs/common';
import { LazyModuleLoader, REQUEST } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import fc from 'fast-check';
import { and, Atomic, atomic, PromiseLogicModule, step } from 'nestjs-promise-logic';
import {
  Durable,
  DurableStep,
  DurableUndoModule,
  UndoJournal,
  undoJournalSql,
} from 'nestjs-promise-logic/durable';
import { deferred, fail, reasonOf } from '../support/async.js';
import { emptyPGlite } from '../support/pglite.js';
import { boot, bootContext, closeLater, moduleOf } from '../support/servers.js';

let db;
const ran = [];
beforeAll(async () => void (db = await emptyPGlite()), 120_000);
afterAll(() => db.close());
afterEach(async () => {
  ran.length = 0;
  await db.exec('DROP SCHEMA public CASCADE; CREATE SCHEMA public');
});

class Base extends DurableStep {
  run(input) {
    ran.push(input);
    return input;
  }
  undo() {
    throw new Error('kept');
  }
}

@Durable('echo')
class Echo extends Base {}

async function start(options = {}, providers = [Echo], imports = []) {
  const { app } = await bootContext({
    imports: [DurableUndoModule.forRoot({ db, ...options }), ...imports],
    providers,
  });
  closeLater(() => app.close());
  return app;
}

describe('the table', () => {
  test('can have a schema and a name of its own', async () => {
    const app = await start({ table: 'public.Order' });
    const read = () => db.query('SELECT name FROM "Order"');
    const { rows } = await atomic(() => step(app.get(Echo).with(1)).then(read));
    expect(rows).toEqual([{ name: 'echo' }]);
  });

  test.each(['a; DROP TABLE b', 'a"b', '', 'a.b.c', '1a', 'a'.repeat(64), 'a\n', 7])(
    'cannot be %j',
    async (table) => {
      await expect(start({ table })).rejects.toThrow(/DurableUndoModule: table must be/);
      expect(() => undoJournalSql(table)).toThrow(/table must be/);
    },
  );

  test('is the user’s to create with migrate: false', async () => {
    await expect(start({ migrate: false })).rejects.toThrow(/does not exist. Apply undoJournalSql/);
    await db.exec(undoJournalSql());
    await db.exec(undoJournalSql());
    const app = await start({ migrate: false });
    expect(await atomic(() => step(app.get(Echo).with(1)))).toBe(1);
  });

  test('is refused if its format is newer, and left as it is', async () => {
    await db.exec(undoJournalSql().replace('format 1', 'format 2'));
    await db.exec(undoJournalSql());
    await expect(start()).rejects.toThrow(/has format 2, and this version reads format 1/);
  });

  test('is refused if it is some other table', async () => {
    await db.exec('CREATE TABLE users (id int)');
    await expect(start({ table: 'users' })).rejects.toThrow(/users is not an undo journal/);
  });
});

test('a db that does not answer at start gets a warning', async () => {
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
  const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation(() => {});
  closeLater(() => (jest.useRealTimers(), warn.mockRestore()));
  const [asked, connected] = [deferred(), deferred()];
  const query = (...args) => (asked.resolve(), connected.promise.then(() => db.query(...args)));
  const starting = start({ db: { query } });
  await asked.promise;
  jest.advanceTimersByTime(9999);
  expect(warn).not.toHaveBeenCalled();
  jest.advanceTimersByTime(1);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('still waiting for its db')]]);
  jest.useRealTimers();
  connected.resolve();
  await starting;
});

describe('options', () => {
  test.each([
    [{ db: undefined }, /db must be an object with query/],
    [{ lease: 0 }, /lease must be from 1/],
    [{ pollInterval: Infinity }, /pollInterval must be from 1/],
    [{ attempts: 1.5 }, /attempts must be a whole number/],
    [{ backoff: 100 }, /backoff must be a function/],
    [{ leese: 1 }, /does not take "leese"/],
    [{ db: { query: async () => 'OK' } }, /query must give an array of rows/],
    [{ db: { query: async () => [] } }, /was not created. Is db a stub/],
    [{ db: 'postgres://app:hunter2@db/shop' }, 'got "postgres://***@db/shop"'],
    [{ password: 'hunter2' }, 'does not take "password" (got a string)'],
    [{ query: () => {} }, 'the options are { db }, and not the database itself'],
    [
      { table: 'app.undo', db: { query: () => fail() } },
      /table app.undo could not be set up.*down/,
    ],
  ])('%j is refused', (options, message) => expect(start(options)).rejects.toThrow(message));

  test('can come from a factory, as text', async () => {
    const database = moduleOf({
      providers: [{ provide: 'db', useFactory: () => db }],
      exports: ['db'],
    });
    const durable = DurableUndoModule.forRootAsync({
      imports: [database],
      inject: ['db'],
      useFactory: (db) => ({ db, lease: '5000', attempts: '2' }),
    });
    const { app } = await bootContext({ imports: [durable, moduleOf({ providers: [Echo] })] });
    closeLater(() => app.close());
    expect(await atomic(() => step(app.get(Echo).with(1)))).toBe(1);
  });
});

describe('providers', () => {
  test('a step itself is refused as an input, with the right spelling', async () => {
    const echo = (await start()).get(Echo);
    for (const gate of [() => step(echo), () => and([echo.with(1), echo]), () => step(() => echo)])
      await expect(atomic(gate)).rejects.toThrow(/durable step Echo itself.*\.with\(input\)/);
    expect(ran).toEqual([]);
  });

  test('two of one name are refused', async () => {
    @Durable('echo')
    class Other extends Base {}
    await expect(start({}, [Echo, Other])).rejects.toThrow(/named "echo". Rename Echo or Other/);
    await expect(start({}, [Echo], [moduleOf({ providers: [Echo] })])).rejects.toThrow(
      /Provide Echo in one module/,
    );
  });

  test('an alias, a factory and a lazy module all do', async () => {
    @Durable('stück, "made"')
    class Made extends Base {}
    @Durable('lazy')
    class Lazy extends Base {}
    @Module({ providers: [Lazy] })
    class LazyModule {}
    const app = await start({}, [
      Echo,
      { provide: 'alias', useExisting: Echo },
      { provide: 'bare', useValue: Object.create(null) },
      { provide: 'made', useFactory: () => new Made() },
    ]);
    const lazy = (await app.get(LazyModuleLoader).load(() => LazyModule)).get(Lazy);
    const steps = [app.get('alias'), app.get('made'), lazy];
    expect(await atomic(() => and(steps.map((one, index) => one.with(index))))).toEqual([0, 1, 2]);
    expect(Reflect.ownKeys({ ...app.get(Echo) })).toEqual([]);
  });

  test('one that is not a singleton is refused', async () => {
    @Injectable({ scope: Scope.REQUEST })
    @Durable('scoped')
    class Scoped extends Base {}
    @Durable('transient')
    @Injectable({ scope: Scope.TRANSIENT })
    class Transient extends Base {}
    @Durable('dependent')
    class Dependent extends Base {
      constructor(@Inject(REQUEST) readonly request) {
        super();
      }
    }
    for (const provider of [Scoped, Transient, Dependent])
      await expect(start({}, [provider])).rejects.toThrow(`${provider.name} must be a singleton`);
  });

  test('a step needs a name, a provider and an atomic, or its whole gate is refused', async () => {
    await expect(start({}, [Base])).rejects.toThrow(/Base needs a name/);
    expect(() => Durable('')).toThrow(/name must be/);
    expect(() => Durable('plain')(class Plain {})).toThrow(/Plain must extend DurableStep/);
    const app = await start();
    const gate = (echo) => and([() => ran.push('sibling'), echo.with(1)]);
    await expect(atomic(() => gate(new Echo()))).rejects.toThrow(/Echo has no journal/);
    await expect(gate(app.get(Echo))).rejects.toThrow(/"echo" must run inside an atomic/);
    expect(ran).toEqual([]);
  });

  test('one atomic cannot use two journals', async () => {
    const steps = [(await start()).get(Echo), (await start({ table: 'other' })).get(Echo)];
    await expect(atomic(() => and(steps.map((one) => one.with(1))))).rejects.toThrow(
      /already uses another undo journal/,
    );
  });

  test('statements do not run in the async context of the caller, and so of its transaction', async () => {
    const storage = new AsyncLocalStorage();
    const seen = new Set();
    const query = (...args) => (seen.add(storage.getStore()), db.query(...args));
    const echo = (await start({ db: { query } })).get(Echo);
    const run = () => atomic(() => step(echo.with(1)).then(() => storage.getStore()));
    expect([await storage.run('tx', run), ...seen]).toEqual(['tx', undefined]);
  });

  test('a testing module works with no init', async () => {
    const module = await Test.createTestingModule({
      imports: [DurableUndoModule.forRoot({ db })],
      providers: [Echo],
    })
      .useMocker(() => ({}))
      .compile();
    closeLater(() => module.close());
    expect(await atomic(() => step(module.get(Echo).with(1)))).toBe(1);
  });
});

describe('an input', () => {
  test.each([
    [[undefined], 'Use plain objects'],
    [{ at: new Date() }, 'pick the fields that you need'],
  ])('such as %p is refused with its remedy', (input, remedy) => {
    expect(() => new Echo().with(input)).toThrow(remedy);
  });

  const circular = { list: [] };
  circular.list.push(circular);

  test.each([
    [{ at: new Date(0) }, 'input.at is an instance of Date'],
    [{ 'a b': [1, undefined] }, 'input["a b"][1] is undefined'],
    [NaN, 'input is NaN'],
    [[-0], 'input[0] is -0'],
    [{ total: 1n }, 'input.total is a bigint'],
    [new Map(), 'input is an instance of Map'],
    [
      new (class Cart {
        total() {}
      })(),
      'input is an instance of Cart',
    ],
    [{ toJSON: () => 1 }, 'input is an object with toJSON'],
    [{ [Symbol()]: 1 }, 'input is an object with a symbol'],
    [Array(2), 'input is an array with holes'],
    [circular, 'input.list[0] is circular'],
    ['é'.repeat(32_768), 'input must be at most 64 KiB as JSON, got 65538 bytes'],
  ])('%# is refused', (input, message) => {
    expect(() => new Echo().with(input)).toThrow(`Echo.with: ${message}`);
  });

  test('comes back from the journal as it was', async () => {
    const app = await start({ attempts: 1 });
    const journal = app.get(UndoJournal);
    const inputs = [
      undefined,
      null,
      'NULL',
      '\0 \ud800 \udc00 \ufeff \x7f 😀 \\u0000 \'"{},$1',
      'x'.repeat(65_534),
      JSON.parse('{"__proto__":{"b":1e308},"a":5e-324}'),
      ...fc.sample(fc.string({ unit: 'binary' }), { seed: 1, numRuns: 30 }),
    ];
    const work = () => and(inputs.map((input) => app.get(Echo).with(input))).then(fail);
    expect(await reasonOf(atomic(work, { onUndoError() {} }))).toEqual(inputs);
    const texts = (list) => list.map((input) => JSON.stringify([typeof input, input])).sort();
    expect(texts((await journal.failed()).map(({ input }) => input))).toEqual(texts(inputs));
  });
});

test.each([
  ['with', [PromiseLogicModule.forRoot()]],
  ['without', []],
])('%s PromiseLogicModule, a journal that is down is a 503', async (_, imports) => {
  @Controller()
  class Orders {
    constructor(@Inject(Echo) readonly echo) {}
    @Get()
    @Atomic()
    place() {
      return and([this.echo.with('card 4242')]);
    }
  }
  let isDown = false;
  const flaky = { query: (...args) => (isDown ? fail(new Error('host db7')) : db.query(...args)) };
  const { request, errors, warnings, stacks } = await boot({
    imports: [...imports, DurableUndoModule.forRoot({ db: flaky })],
    controllers: [Orders],
    providers: [Echo],
  });
  isDown = true;
  const { status, body, text } = await request('/');
  expect([status, body.type, ran]).toEqual([503, 'JOURNAL_ERROR', []]);
  expect(text).not.toMatch(/db7|4242/);
  expect([errors, warnings, stacks].join()).not.toContain('4242');
});
