// The journal in apps that do unusual things: restores, lazy modules, proxies, DTOs, lost awaits.
import { describe, expect, jest, test } from '@jest/globals';
import { Inject, Logger, Module } from '@nestjs/common';
import { LazyModuleLoader, NestFactory } from '@nestjs/core';
import { atomic, step } from 'nestjs-promise-logic';
import {
  Durable,
  DurableStep,
  DurableUndoModule,
  UndoJournal,
  undoJournalSql,
} from 'nestjs-promise-logic/durable';
import { advance, after, fail, unhandledIn } from '../support/async.js';
import { emptyPGlite } from '../support/pglite.js';
import { bootContext, closeLater, moduleOf } from '../support/servers.js';
import {
  finish,
  LEASE,
  orders,
  recovery,
  rows,
  standing,
  startReplica,
  useWorld,
  world,
} from './support/world.js';

useWorld();

async function abandon(name) {
  const live = await startReplica({ name });
  await finish(atomic(() => step(live.write('a')).then(() => ((live.dead = true), fail()))));
}

describe('the table', () => {
  test.each(['NULL', "'Ask the payments team'"])('is known with the comment %s', async (text) => {
    await abandon('write');
    await world.db.exec(`COMMENT ON TABLE promise_logic_undo IS ${text}`);
    await startReplica({ migrate: false });
    await recovery();
    expect([standing(), await rows()]).toEqual([[], []]);
  });

  test('is refused if a column differs', async () => {
    await startReplica();
    await world.db.exec(`CREATE TABLE similar_table (LIKE promise_logic_undo);
      ALTER TABLE similar_table ALTER input TYPE jsonb USING NULL`);
    await expect(startReplica({ table: 'similar_table' })).rejects.toThrow(
      /not an undo journal: it has no column input of type text/,
    );
  });

  test('gets its schema, and its list index if it has none', async () => {
    const indexes = () => world.db.query("SELECT FROM pg_indexes WHERE schemaname = 'own'");
    await startReplica({ table: 'own.undo' });
    await world.db.exec('DROP INDEX own.undo_name_state_id_idx');
    const { warnings } = await startReplica({ table: 'own.undo' });
    expect([(await indexes()).rows.length, warnings]).toEqual([3, []]);
  });
});

describe('a step of a lazy module', () => {
  const undone = [];

  @Durable('lazy')
  class Lazy extends DurableStep {
    constructor(@Inject('upstream') readonly upstream) {
      super();
    }
    run() {}
    undo = (label) => this.upstream.push(label);
  }

  test('is recovered, though this replica never ran it, and not before it is made', async () => {
    await abandon('lazy');
    const { app, journal } = await startReplica({ attempts: 1 });
    const upstream = { provide: 'upstream', useFactory: () => after(2 * LEASE, undone) };
    await finish(app.get(LazyModuleLoader).load(() => moduleOf({ providers: [Lazy, upstream] })));
    await recovery();
    expect([undone, await journal.list()]).toEqual([['a', 'a'], []]);
  });

  test('that is refused is logged once, and holds no other step up', async () => {
    @Durable('write')
    class Twin extends Lazy {}
    @Module({ providers: [Twin, { provide: 'upstream', useValue: [] }] })
    class Faulty {}
    const { app, errors, write } = await startReplica();
    await finish(app.get(LazyModuleLoader).load(() => Faulty));
    await abandon('write');
    await finish(atomic(() => step(write('b'))));
    await recovery();
    expect(standing()).toEqual(['b']);
    expect(errors.filter((line) => line.includes('Rename Write or Twin'))).toHaveLength(1);
  });
});

test.each([
  ['the proxy', (_, proxy) => proxy],
  ['the instance', (instance) => instance],
])('providers work behind proxies that call their methods on %s', async (_, thisOf) => {
  const calls = [];
  const instanceDecorator = (instance) =>
    typeof instance !== 'object' || instance === null
      ? instance
      : new Proxy(instance, {
          get(target, key, proxy) {
            const value = Reflect.get(target, key, thisOf(target, proxy));
            if (typeof value !== 'function') return value;
            return (...args) => (calls.push(key), value.apply(thisOf(target, proxy), args));
          },
        });
  @Durable('wrapped')
  class Wrapped extends DurableStep {
    run() {}
    undo() {}
  }
  const keys = () => [Wrapped, Wrapped.prototype].map(Reflect.ownKeys);
  const before = keys();
  const root = moduleOf({
    imports: [DurableUndoModule.forRoot({ db: world.db })],
    providers: [Wrapped, { provide: 'alias', useExisting: Wrapped }],
  });
  const options = { instrument: { instanceDecorator }, logger: false, abortOnError: false };
  const app = await NestFactory.createApplicationContext(root, options);
  const journal = app.get(UndoJournal);
  const place = (rest) => finish(atomic(() => step(app.get(Wrapped).with()).then(rest)));
  const saved = await place(() => world.db.transaction((tx) => journal.commit(tx)));
  await place(() => fail());
  expect([saved.status, await journal.list(), keys()]).toEqual(['fulfilled', [], before]);
  expect(calls.filter((key) => key === 'run' || key === 'undo')).toEqual(['run', 'run', 'undo']);
  await finish(app.close());
});

test("journal.commit fails a transaction on another server, though its database's name is the same", async () => {
  jest.useRealTimers();
  const other = await emptyPGlite();
  closeLater(() => other.close());
  await other.exec(`${undoJournalSql()}; CREATE TABLE orders ()`);
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
  const { write, journal } = await startReplica();
  const save = (tx) => tx.query('INSERT INTO orders DEFAULT VALUES').then(() => journal.commit(tx));
  const { reason } = await finish(
    atomic(() => step(write('a')).then(() => other.transaction(save))),
  );
  expect(reason.message).toMatch(/tx cannot reach the undo journal/);
  expect([standing(), (await other.query('SELECT FROM orders')).rows]).toEqual([[], []]);
}, 120_000);

describe('a journal.commit that nobody awaits', () => {
  const closed = () => fail(new Error('Transaction is closed'));
  // As drivers do once their COMMIT is queued.
  const refusingFrom = (nth, tx) => {
    let sent = 0;
    return { query: (...args) => (++sent < nth ? tx.query(...args) : closed()) };
  };
  const save = (tx) => tx.query('INSERT INTO orders DEFAULT VALUES', []);

  describe.each([
    ['and drops', () => {}],
    ['and only catches', (promise) => promise.catch(() => {})],
  ])('%s', (_, drop) => {
    describe.each([
      ['commits', () => {}, ['a']],
      ['rolls back', () => fail(), []],
    ])('in a transaction that %s', (_, end, stands) => {
      test.each([
        ['after the write', async (tx, commit) => (await save(tx), commit(tx))],
        ['before the write', (tx, commit) => (commit(tx), save(tx))],
        ['too late for any statement', (tx, commit) => (commit(refusingFrom(1, tx)), save(tx))],
        ['too late for its second', (tx, commit) => (commit(refusingFrom(2, tx)), save(tx))],
        ['on what is no client', (tx, commit) => (commit({}), save(tx))],
      ])('%s', async (when, work) => {
        const { write, db, journal, warnings, errors } = await startReplica();
        const commit = (tx) => void drop(journal.commit(tx));
        const saveOrder = () => db.transaction((tx) => work(tx, commit).then(end));
        const unhandled = await unhandledIn(() =>
          finish(atomic(() => step(write('a')).then(saveOrder))),
        );
        // The journal cannot tell this rollback from a throw after the COMMIT, so a person does.
        if (when === 'too late for any statement' && !stands.length)
          await journal.retry((await journal.failed())[0].id);
        await recovery();
        expect([standing(), await orders(), await rows(), unhandled]).toEqual([
          stands,
          stands.length,
          [],
          [],
        ]);
        if (stands.length) expect([...warnings, ...errors].join()).toMatch(/obody awaited/);
      });
    });
  });

  test('keeps a saved order through a crash', async () => {
    const [live] = [await startReplica(), await startReplica()];
    await finish(
      atomic(async () => {
        await step(live.write('a'));
        await live.db.transaction((tx) => save(tx).then(() => void live.journal.commit(tx)));
        live.dead = true;
      }),
    );
    await recovery();
    expect([standing(), await orders(), await rows()]).toEqual([['a'], 1, []]);
  });

  test('fails the transaction if it has to refuse', async () => {
    const { write, db, journal } = await startReplica();
    await finish(
      atomic(async () => {
        await step(write('a'));
        await write('never run');
        await db.transaction((tx) => save(tx).then(() => void journal.commit(tx)));
      }),
    );
    expect([standing(), await orders()]).toEqual([[], 0]);
  });

  test('is logged if there is no atomic, unlike one that is awaited', async () => {
    const { db, journal, errors } = await startReplica();
    expect(await unhandledIn(() => (void journal.commit(db), advance(0)))).toEqual([]);
    await expect((async () => await journal.commit(db))()).rejects.toThrow();
    expect(errors).toEqual([expect.stringMatching(/must run inside an atomic/)]);
  });
});

test.each([
  [{ lease: 30 }, 1],
  [{ lease: 120 }, 1],
  [{ lease: 30, pollInterval: 1 }, 1],
  [{ lease: 200, pollInterval: 20 }, 0],
  [{ lease: 1000 }, 0],
])('start-up says whether the lease of %j looks like seconds', async (options, count) => {
  const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation(() => {});
  await startReplica(options);
  const advice = [expect.stringContaining(`write ${options.lease}000`)];
  expect(warn.mock.calls).toEqual(Array(count).fill(advice));
});

test('UndoJournal works in the providers of a module, and without its own says so', async () => {
  const admin = { provide: 'admin', inject: [UndoJournal], useFactory: (own) => own };
  const { app } = await startReplica({ providers: [UndoJournal, admin] });
  expect(await app.get('admin').list()).toEqual([]);
  await expect(bootContext({ providers: [UndoJournal] })).rejects.toThrow(
    /import DurableUndoModule.forRoot/,
  );
});

describe('an input', () => {
  @Durable('echo')
  class Echo extends DurableStep {
    run = (input) => input;
    undo() {}
  }
  class Line {
    sku = 'a';
    note = undefined;
  }
  class Cart {
    lines = [new Line()];
  }
  class Order extends Cart {
    coupon = undefined;
    extra = { gift: undefined };
  }

  test('can be a DTO, and loses only its undefined fields', async () => {
    const { app } = await startReplica({ providers: [Echo] });
    const value = await atomic(() => step(app.get(Echo).with(new Order())));
    expect(JSON.stringify(value)).toBe('{"lines":[{"sku":"a"}],"extra":{}}');
    expect(Object.keys(value)).toEqual(['lines', 'extra']);
  });

  class Money {
    get cents() {
      return 1;
    }
  }
  const withField = (field) => Object.defineProperty(new Line(), 'total', field);

  test.each([
    [new Money(), 'input is an instance of Money with the member "cents"'],
    [{ a: new (class Euro extends Money {})() }, 'input.a is an instance of Euro with the member'],
    [withField({ get: () => 1, enumerable: true }), 'Line with the member "total"'],
    [withField({ value: 1 }), 'Line with the member "total"'],
    [withField({ value: () => 1, enumerable: true }), 'input.total is a function'],
    [withField({ value: new Date(), enumerable: true }), 'input.total is an instance of Date'],
    [withField({ value: NaN, enumerable: true }), 'input.total is NaN'],
    [new (class Tags extends Set {})(), 'input is an instance of Tags'],
    [new Error('a'), 'input is an instance of Error'],
    [Buffer.from('a'), 'input is an instance of Buffer'],
  ])('%# would lose its meaning, and is refused', (input, message) => {
    expect(() => new Echo().with(input)).toThrow(message);
  });
});
