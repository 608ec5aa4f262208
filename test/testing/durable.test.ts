// Durable steps on PGlite, with the default lease and backoff.
import 'reflect-metadata';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { afterAll, afterEach, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { Test } from '@nestjs/testing';
import { afterCommit, and, atomic, optional, or, step } from 'nestjs-promise-logic';
import { Durable, DurableStep, DurableUndoModule, UndoJournal } from 'nestjs-promise-logic/durable';
import { reasonOf } from '../support/async.js';
import { emptyPGlite } from '../support/pglite.js';
import { closeLater, serve } from '../support/servers.js';
import * as shop from './support/shop.js';
import { backupCards, cards, idsOf, mails, remedyOf, stock } from './support/shop.js';

class Declined extends Error {}

const tenant = new AsyncLocalStorage();
/** What the steps do, by the name in their input. Each test adds its own. */
const behaviours = {};
const calls = [];
let refusesAll = false;

class Write extends DurableStep {
  run(input, context) {
    calls.push(`run ${input.as}`);
    return behaviours[input.as].run(context, input);
  }

  undo(input, context) {
    calls.push(`undo ${input.as} ${context.outcome}`);
    return behaviours[input.as].undo(context, input);
  }
}

@Durable('charge', { isRefusal: (error) => error instanceof Declined || refusesAll })
class Charge extends Write {}

@Durable('reserve', { isPermanent: () => true })
class Reserve extends Write {}

const keyed = (ledger) => ({
  run: ({ id }) => ledger.add(id),
  undo: ({ id }) => ledger.cancel(id),
});
Object.assign(behaviours, { card: keyed(cards), backup: keyed(backupCards), stock: keyed(stock) });

let db, app;

async function compile(options) {
  const module = await Test.createTestingModule({
    imports: [DurableUndoModule.forRoot({ db, ...options })],
    providers: [Charge, Reserve],
  }).compile();
  module.useLogger(false);
  return module;
}

/** Until the test ends, the steps are those of another module, which is not started. */
async function switchApp(options) {
  const started = app;
  app = await compile(options);
  closeLater(async () => (await app.close(), (app = started)));
}

beforeAll(async () => {
  db = await emptyPGlite();
  await db.exec('CREATE TABLE orders (id serial)');
  // No poll comes during the tests, so that the only timers to count are those of a run.
  app = await (await compile({ pollInterval: 3_600_000 })).init();
  // The first poll comes at once, on a timer.
  await new Promise((resolve) => setTimeout(resolve));
}, 120_000);

afterAll(async () => {
  await app.close();
  await db.close();
});

const count = async (table) => (await db.query(`SELECT FROM ${table}`)).rows.length;

afterEach(async () => {
  jest.restoreAllMocks();
  jest.useRealTimers();
  expect(await count('promise_logic_undo')).toBe(0);
});

function charge(behaviour = behaviours.card, input = {}) {
  const as = Object.keys(behaviours).find((name) => behaviours[name] === behaviour) ?? 'custom';
  behaviours[as] = behaviour;
  return app.get(Charge).with({ as, ...input });
}
const reserve = () => app.get(Reserve).with({ as: 'stock' });
const insert = (tx) => tx.query('INSERT INTO orders DEFAULT VALUES');
const save = () =>
  db.transaction(async (tx) => {
    await insert(tx);
    await app.get(UndoJournal).commit(tx);
  });

const options = () => ({
  app,
  async before() {
    shop.reset();
    calls.length = 0;
    await db.query('DELETE FROM orders');
  },
  async check({ status }) {
    const orders = await count('orders');
    expect(cards.size + backupCards.size).toBe(orders);
    expect(orders).toBe(status === 'fulfilled' ? 1 : 0);
    expect(stock.size).toBeLessThanOrEqual(orders);
  },
});
const explore = (run, own) => shop.explore(run, { ...options(), ...own });
const failureOf = (run, own) => reasonOf(explore(run, own));

/** An atomic that runs `input` as a step, and saves the order. */
const checkout = (input) => () =>
  atomic(async () => {
    await step(input());
    await save();
  });

describe('a forgotten journal.commit', () => {
  const place = () => atomic(() => step(charge()).then(() => insert(db)));

  test('is found', async () => {
    const error = await failureOf(place);
    expect(idsOf(error)).toEqual(['crash-before@commit']);
    expect(remedyOf(error)).toContain('`await journal.commit(tx)`');
    expect(error.message).toMatch(/run by recovery, succeeded\n.* run again a lease later/);
  });

  test('is not found without app, and a warning says so', async () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    await explore(place, { app: undefined });
    expect(warn.mock.calls).toEqual([['%s', expect.stringContaining('tried no crash')]]);
  });

  test('passes with the call', async () => {
    expect(await explore(checkout(charge))).toEqual({ runs: 17, points: 3 });
  });
});

describe('a plain undoable beside durable steps', () => {
  const place = (pay) => checkout(() => () => and({ pay: pay(), reserve: reserve() }));

  test('is found', async () => {
    const error = await failureOf(place(() => cards.write()));
    expect(idsOf(error)).toEqual([
      'crash-before@reserve',
      'crash-before@journal.commit',
      'crash-after@reserve',
    ]);
    expect(remedyOf(error)).toMatch(/the crash left pay \(test.* standing. Make it a DurableStep/);
  });

  test('passes as a durable step', () => explore(place(charge)));
});

describe('a durable undo that refunds twice', () => {
  let refunds;
  const own = (faults) => ({
    faults,
    before: () => ((refunds = 0), options().before()),
    check: async () => expect(cards.size - refunds).toBe(await count('orders')),
  });
  const { run } = behaviours.card;

  test.each([
    [undefined, 'lost-reply@charge'],
    [['throw-after', 'undo-twice'], 'throw-after@charge + undo-twice@charge'],
    [['undo-twice'], 'lost-reply@charge'],
  ])('is found with the faults %p', async (faults, id) => {
    const undo = ({ id }) => cards.keys.has(id) && refunds++;
    const place = checkout(() => charge({ run, undo }));
    const error = await failureOf(place, own(faults));
    expect(idsOf(error)[0]).toBe(id);
    expect(remedyOf(error)).toMatch(/^The undo of charge .* ran twice.* Make it idempotent/);
  });

  test('passes if it refunds by id', () => {
    const refunded = new Set();
    const undo = ({ id }) =>
      cards.keys.has(id) && !refunded.has(id) && (refunded.add(id), refunds++);
    return explore(
      checkout(() => charge({ run, undo })),
      own(),
    );
  });
});

describe('a durable undo that throws when run never happened', () => {
  const cause = new Error('No such charge');
  const place = (mustFind) =>
    checkout(() =>
      charge({
        run: behaviours.card.run,
        undo(context) {
          if (!cards.keys.delete(context.id) && mustFind(context)) throw cause;
        },
      }),
    );

  test('is found, although check passes', async () => {
    jest.spyOn(console, 'error').mockImplementation(() => {});
    const error = await failureOf(
      place(() => true),
      { faults: ['reject'] },
    );
    expect(error.failures).toEqual([{ id: 'reject@charge', cause }]);
    expect(error.message).toContain('The undo of charge never succeeded');
    expect(error.message).toContain('No such charge (24 times)');
    expect(remedyOf(error)).toContain('An undo that finds nothing to take back must succeed');
  });

  test('is given up, although attempts has no limit', async () => {
    jest.spyOn(console, 'error').mockImplementation(() => {});
    await switchApp({ attempts: Infinity });
    const only = 'reject@charge';
    expect(
      idsOf(
        await failureOf(
          place(() => true),
          { only },
        ),
      ),
    ).toEqual([only]);
  });

  test('passes if it throws only for a run that fulfilled', () =>
    explore(place(({ outcome }) => outcome === 'fulfilled')));
});

describe('a durable undo that needs what recovery does not have', () => {
  const place = (tenantOf) => () =>
    tenant.run('acme', () => {
      const behaviour = {
        run: ({ id }) => cards.add(`${tenant.getStore()}/${id}`),
        undo: ({ id }, input) => cards.cancel(`${tenantOf(input)}/${id}`),
      };
      return checkout(() => charge(behaviour, { tenant: 'acme' }))();
    });

  test('is found for a tenant from the async context, even one around the test', async () => {
    const error = await tenant.run('acme', () => failureOf(place(() => tenant.getStore())));
    expect(idsOf(error)[0]).toBe('crash-before@journal.commit');
    expect(idsOf(error)).toContain('throw-after@charge + undo-fails@charge');
    expect(error.message).toMatch(/no async context \(such as a tenant.* in the step's input/);
  });

  test('is found for the result of run, since a retry may fall to another replica', async () => {
    const behaviour = { run: behaviours.card.run, undo: ({ result }) => cards.cancel(result) };
    const place = checkout(() => charge(behaviour));
    const error = await failureOf(place, { faults: ['throw-after', 'undo-fails'] });
    expect(idsOf(error)).toEqual(['throw-after@charge + undo-fails@charge']);
  });

  test('passes with the tenant in the input', () => explore(place((input) => input.tenant)));
});

describe('a mail sent before the transaction', () => {
  const place = (send) => checkout(() => () => step(charge()).then(() => send(() => mails.add(1))));
  const check = async () => expect(mails.size).toBe(await count('orders'));

  test('is found', async () => {
    const error = await failureOf(
      place((mail) => mail()),
      { check },
    );
    expect(idsOf(error)[0]).toBe('reject@journal.commit');
    expect(error.message).toContain('afterCommit');
  });

  test('passes in afterCommit', () => explore(place(afterCommit), { check }));
});

test('an isRefusal that is too wide is named as the cause', async () => {
  refusesAll = true;
  closeLater(() => (refusesAll = false));
  const error = await failureOf(checkout(charge), { faults: ['lost-reply'] });
  expect(remedyOf(error)).toContain('its `isRefusal` called the lost reply a refusal');
});

test('a save in another transaction than journal.commit is named as the cause', async () => {
  const commit = () => db.transaction((tx) => app.get(UndoJournal).commit(tx));
  const run = () =>
    atomic(() =>
      step(charge())
        .then(() => insert(db))
        .then(commit),
    );
  const error = await failureOf(run, { faults: ['reject'] });
  expect(remedyOf(error)).toContain('in the transaction that saves');
});

test('a step inside a transaction of PGlite is named as the cause of the hang', async () => {
  let giveUp, placing;
  const stuck = new Promise((_, reject) => (giveUp = reject));
  const run = () =>
    (placing = atomic(() => db.transaction(() => Promise.race([step(charge()), stuck]))));
  const error = await failureOf(run, { hangTimeout: 100 });
  giveUp(error);
  await reasonOf(placing);
  await db.query('DELETE FROM promise_logic_undo');
  expect(error.message).toMatch(
    /the journal to store a durable step \(test[^]*PGlite has only one/,
  );
});

describe('a right program passes', () => {
  const declining = { run: () => Promise.reject(new Declined()), undo() {} };

  test.each([
    ['with a fallback', () => or([charge(), charge(behaviours.backup)], { concurrency: 1 })],
    ['with a race', () => or([charge(), charge(behaviours.backup)], { timeout: 30_000 })],
    ['with a declined card', () => or([charge(declining), charge()], { concurrency: 1 })],
    ['with an optional', () => and([charge(), optional(reserve())])],
    ['with a caught failure', () => step(charge()).then(() => step(reserve()).catch(() => {}))],
  ])('%s', async (_, work) => {
    const { runs } = await explore(() => atomic(() => work().then(save)), { depth: 1 });
    expect(runs).toBeGreaterThan(10);
  });

  test('with only durable steps, and no transaction', () =>
    explore(() => atomic(() => and([charge(), reserve()])), {
      check: ({ status }) =>
        expect([cards.size, stock.size]).toEqual(status === 'fulfilled' ? [1, 1] : [0, 0]),
    }));

  test('under fake timers, in a module that was never started, with one attempt', async () => {
    await switchApp({ attempts: 1, table: 'other_journal' });
    jest.useFakeTimers();
    const timers = jest.spyOn(globalThis, 'setTimeout').mock;
    expect((await explore(checkout(charge))).runs).toBe(17);
    // Every ten seconds or so, PostgreSQL sets a timer of its own, through PGlite's Emscripten.
    for (const [index, [callback]] of timers.calls.entries())
      if (/emscripten/.test(callback)) clearTimeout(timers.results[index].value);
    expect(jest.getTimerCount()).toBe(0);
    expect(await count('other_journal')).toBe(0);
  });
});

describe('a crash', () => {
  const place = () =>
    atomic(async () => {
      afterCommit(() => calls.push('mail'));
      await step(charge());
      try {
        await step(optional(reserve()));
        calls.push('went on');
      } finally {
        calls.push('finally');
      }
      await save();
    });
  const twice = (...undos) => [...undos, ...undos].map((as) => `undo ${as} unknown`);

  test.each([
    ['crash-before@charge', twice('card')],
    ['crash-after@charge', ['run card', ...twice('card')]],
    ['crash-after@reserve', ['run card', 'run stock', 'finally', ...twice('stock', 'card')]],
  ])('at %s leaves all to recovery', async (only, expected) => {
    const outcomes = [];
    await explore(place, { only, check: (outcome) => outcomes.push(outcome) });
    expect(outcomes.at(-1)).toEqual({ status: 'crashed' });
    expect(calls).toEqual(expected);
  });

  test('refuses the gates and afterCommit of the code that catches it', async () => {
    const run = () =>
      checkout(charge)().catch(async () => {
        afterCommit(() => calls.push('mail'));
        await step(() => calls.push('audit'));
      });
    await explore(run, { only: 'crash-after@charge' });
    expect(calls).toEqual(['run card', ...twice('card')]);
  });

  test('does not refuse the gates of a request from check, on the same connection', async () => {
    const url = await serve(async (request, response) => {
      const work = request.url === '/place' ? checkout(charge)() : step(() => count('orders'));
      response
        .writeHead(
          await work.then(
            () => 200,
            () => 500,
          ),
        )
        .end();
    });
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    const statusOf = async (path) =>
      (await once(get(url + path, { agent }), 'response'))[0].resume().statusCode;
    await explore(() => statusOf('/place'), {
      only: 'crash-after@charge',
      check: async () => expect(await statusOf('/orders')).toBe(200),
    });
  });

  test("leaves another atomic's rows alone", async () => {
    let finish;
    const other = atomic(async () => {
      await step(app.get(Reserve).with({ as: 'backup' }));
      await new Promise((resolve) => (finish = resolve));
    });
    while (!finish) await count('orders');
    await explore(checkout(charge), { faults: ['crash'], before() {}, check() {} });
    expect(calls).not.toContainEqual(expect.stringContaining('undo backup'));
    finish();
    await other;
  });
});

test('a run that hangs leaves no row', async () => {
  let giveUp, placing;
  const stuck = new Promise((_, reject) => (giveUp = reject));
  const run = () => (placing = atomic(() => step(charge()).then(() => stuck)));
  const started = app;
  app = await compile();
  const error = await failureOf(run, { hangTimeout: 500 }).finally(() => (app = started));
  expect(error.message).toContain('hangs');
  expect(await count('promise_logic_undo')).toBe(0);
  giveUp(error);
  await reasonOf(placing);
});
