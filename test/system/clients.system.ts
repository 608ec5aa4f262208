// What the journal promises, through each real library.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { PGlite } from '@electric-sql/pglite';
import { afterAll, afterEach, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { and, atomic, step } from 'nestjs-promise-logic';
import { reasonOf } from '../support/async.js';
import { closeLater } from '../support/servers.js';
import { CLIENTS, PGLITE_CLIENTS } from './postgres/clients.js';
import { query, startCluster, until } from './postgres/cluster.js';
import { generatePrisma } from './postgres/prisma.js';
import { openShop, ORDERS, STEP_NAME } from './postgres/shop.js';

const ODD_TEXTS = [
  '?',
  '?? \\? :name',
  '$1 $$ $& $name',
  `'; SELECT ''"`,
  '\\',
  '{"a",NULL}',
  'NULL',
  'nul \0 \\u0000',
  '-- /* \n',
  'é 😀 \ud800',
  '2026-01-01T00:00:00.000Z',
  '',
];

/** A release took these as `db`, and MikroORM's statements leave the transaction by themselves. */
const TRANSACTION_TAKEN_AS_DB = /^(pg|TypeORM|PGlite|MikroORM)/;

// A bare `atomic` logs its failed undos here.
const consoleError = jest.spyOn(console, 'error').mockImplementation(() => {});

let cluster;
beforeAll(async () => void (cluster = await startCluster()), 120_000);
afterAll(() => cluster?.stop());

async function createDatabase() {
  const url = await cluster.createDatabase();
  await query(url, ORDERS);
  return url;
}

/** `open` gives the client, and `look(text)`, which reads the database without it. */
function useClient(open) {
  const given = {
    async shop(options) {
      const shop = await openShop({ db: given.db, ...options });
      shops.push(shop);
      return shop;
    },
    orders: async () => (await given.look('SELECT id FROM orders')).map(({ id }) => id),
    rows: () => given.look('SELECT * FROM promise_logic.undo'),
    emptyJournal: () => until('an empty journal', async () => !(await given.rows()).length),
    /** Charges, and saves the order. `finish` is the last thing in the transaction. */
    place: (shop, order, finish = () => {}, isolation = 'READ COMMITTED') =>
      atomic(async () => {
        await step(shop.charge(order));
        await given.transaction(isolation, async (tx) => {
          await given.sql(tx)`INSERT INTO orders VALUES (${order})`;
          await shop.journal.commit(tx);
          await finish(tx);
        });
      }),
  };
  const shops = [];
  beforeAll(async () => void Object.assign(given, await open()), 120_000);
  afterEach(async () => {
    for (const { app } of shops.splice(0)) await app.close();
    await given.look('DELETE FROM orders');
    await given.look('DELETE FROM promise_logic.undo');
  });
  afterAll(() => given.close());
  return given;
}

const standing = (shop) => [...shop.charges.values()];

function refuse() {
  throw new Error('Refused');
}

function testOnOneConnection(name, client) {
  test('an atomic with no transaction commits when it returns', async () => {
    const shop = await client.shop();
    await Promise.all([1, 2].map((n) => atomic(() => and([shop.charge(n), shop.charge(-n)]))));
    expect(standing(shop).sort()).toEqual([-1, -2, 1, 2]);
    expect(await client.rows()).toEqual([]);
    expect(shop.log).toEqual([]);
  });

  test.each(['READ COMMITTED', 'SERIALIZABLE'])(
    'the steps stand with a %s transaction that commits, even if the function then throws',
    async (isolation) => {
      const shop = await client.shop();
      const placing = atomic(() => client.place(shop, 'a', undefined, isolation).then(refuse));
      await expect(placing).rejects.toThrow('Refused');
      await client.emptyJournal();
      expect([standing(shop), await client.orders()]).toEqual([['a'], ['a']]);
    },
  );

  test('they are undone with one that rolls back, even if the function returns', async () => {
    const shop = await client.shop();
    const placing = atomic(async () => {
      await step(shop.charge('a'));
      await reasonOf(
        client.transaction('READ COMMITTED', (tx) => shop.journal.commit(tx).then(refuse)),
      );
    });
    await expect(placing).rejects.toMatchObject({ type: 'JOURNAL_ERROR' });
    await client.emptyJournal();
    expect(standing(shop)).toEqual([]);
  });

  test('they are undone if the COMMIT fails', async () => {
    const shop = await client.shop();
    let inserted = false;
    async function insertAgain(tx) {
      await client.sql(tx)`INSERT INTO orders VALUES (${'a'})`;
      inserted = true;
    }
    await reasonOf(client.place(shop, 'a', insertAgain));
    await client.emptyJournal();
    expect([inserted, standing(shop), await client.orders()]).toEqual([true, [], []]);
  });

  test('a journal.commit that is not awaited leaves the order and its charge in step', async () => {
    const shop = await client.shop();
    const [{ status }] = await Promise.allSettled([
      atomic(async () => {
        await step(shop.charge('a'));
        await client.transaction('READ COMMITTED', async (tx) => {
          await client.sql(tx)`INSERT INTO orders VALUES (${'a'})`;
          shop.journal.commit(tx).catch(() => {});
        });
      }),
    ]);
    await client.emptyJournal();
    expect([status, standing(shop), await client.orders()]).toEqual(['fulfilled', ['a'], ['a']]);
  });

  test.each(['before', 'after'])(
    'so does one that is not awaited if the function throws %s the COMMIT',
    async (when) => {
      const shop = await client.shop();
      const placing = atomic(async () => {
        await step(shop.charge('a'));
        await client.transaction('READ COMMITTED', async (tx) => {
          await client.sql(tx)`INSERT INTO orders VALUES (${'a'})`;
          void shop.journal.commit(tx);
          if (when === 'before') refuse();
        });
        refuse();
      });
      await expect(placing).rejects.toThrow('Refused');
      const saved = when === 'after' ? ['a'] : [];
      // Some libraries refuse the late statement, which leaves the step to a person.
      if (when === 'after')
        for (const { id } of await shop.journal.failed()) await shop.journal.dismiss(id);
      await client.emptyJournal();
      expect([standing(shop), await client.orders()]).toEqual([saved, saved]);
    },
  );

  test('the client itself is refused as tx, and nothing commits', async () => {
    const shop = await client.shop();
    const placing = atomic(async () => {
      await step(shop.charge('a'));
      await shop.journal.commit(client.db);
    });
    await expect(placing).rejects.toThrow(
      /journal.commit: tx is not in a transaction.*@Transactional\(\).*already saved stays/,
    );
    await client.emptyJournal();
    expect(standing(shop)).toEqual([]);
  });

  if (!TRANSACTION_TAKEN_AS_DB.test(name))
    test('a transaction is refused as db', () =>
      client.transaction('READ COMMITTED', (db) =>
        expect(openShop({ db })).rejects.toThrow('DurableUndoModule: db is a transaction of'),
      ));

  test('a step that recovery has taken fails the transaction, as a lost lease', async () => {
    const shop = await client.shop();
    const placing = atomic(async () => {
      await step(shop.charge('a'));
      await client.look(`UPDATE promise_logic.undo SET state = 'undoing'`);
      await client.transaction('READ COMMITTED', (tx) => shop.journal.commit(tx));
    });
    await expect(placing).rejects.toThrow(/lease/);
  });

  test('odd text survives as an input and as an error, through retries and the on-call tools', async () => {
    const shop = await client.shop({ attempts: 2, backoff: () => 0 });
    shop.beforeUndo = (text) => Promise.reject(new Error(`Down ${text}`));
    await reasonOf(atomic(() => and(ODD_TEXTS.map(shop.charge)).then(refuse)));
    const { journal } = shop;
    await until(
      'every undo to fail',
      async () => (await journal.counts()).failed === ODD_TEXTS.length,
    );

    const failed = await journal.failed();
    expect(new Map(failed.map(({ id, input }) => [id, input]))).toEqual(shop.charges);
    expect(failed.find(({ input }) => input === '?')).toMatchObject({
      name: STEP_NAME,
      attempts: 2,
      error: 'Error: Down ?',
    });
    const [first, second] = await journal.list({ state: 'failed', name: STEP_NAME, limit: 2 });
    expect(first).toMatchObject({ state: 'failed', attempts: 2, dueAt: null });
    expect(Math.abs(first.startedAt - Date.now())).toBeLessThan(60_000);
    expect(await journal.list({ after: first.id, limit: 1 })).toEqual([second]);

    const undone = [];
    shop.beforeUndo = (text) => undone.push(text);
    expect([await journal.dismiss(first.id), await journal.retry(second.id)]).toEqual([true, true]);
    expect(await journal.retryNow({ name: STEP_NAME })).toBeGreaterThanOrEqual(
      ODD_TEXTS.length - 2,
    );
    await client.emptyJournal();
    expect([first.input, ...undone].sort()).toEqual(ODD_TEXTS.toSorted());
  });

  test("a statement that fails gives the server's reason, and not the step's input", async () => {
    const shop = await client.shop();
    await client.look('ALTER TABLE promise_logic.undo ADD CONSTRAINT closed CHECK (false)');
    const error = await reasonOf(atomic(() => step(shop.charge('secret'))));
    await client.look('ALTER TABLE promise_logic.undo DROP CONSTRAINT closed');
    expect(error.type).toBe('JOURNAL_ERROR');
    expect(error.cause.message).toContain('violates check constraint "closed"');
    expect(
      [
        error.stack,
        error.cause.message,
        error.cause.stack,
        ...shop.log,
        consoleError.mock.calls,
      ].join(),
    ).not.toContain('secret');
  });
}

function testOnServer(name, client) {
  const cutConnections = () =>
    client.look(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
      WHERE datname = current_database() AND pid <> pg_backend_pid()`);

  test('a transaction around the atomic does not hold the stored step', async () => {
    const shop = await client.shop();
    let stored;
    shop.beforeRun = async () => (stored = await client.rows());
    const placing = client.transaction('READ COMMITTED', async (tx) => {
      await atomic(() => step(shop.charge('a')).then(() => shop.journal.commit(tx)));
      refuse();
    });
    await expect(placing).rejects.toThrow('Refused');
    expect(stored).toMatchObject([{ state: 'open', input: '"a"' }]);
    await client.emptyJournal();
    expect(standing(shop)).toEqual([]);
  });

  test("a conflict in journal.commit is the error that the library's users try again on", async () => {
    const shop = await client.shop();
    async function conflictIn(write) {
      const transaction = client.transaction('SERIALIZABLE', async (tx) => {
        await client.sql(tx)`INSERT INTO orders SELECT ${'mine'} || count(*) FROM orders`;
        await client.look(`BEGIN ISOLATION LEVEL SERIALIZABLE;
          INSERT INTO orders SELECT gen_random_uuid()::text || count(*) FROM orders; COMMIT`);
        await write(tx);
        refuse();
      });
      const error = await reasonOf(transaction);
      return [error.constructor, error.code ?? (error.cause ?? error.original).code];
    }
    const [type, code] = await conflictIn(
      (tx) => client.sql(tx)`INSERT INTO orders VALUES (${'b'})`,
    );
    await atomic(async () => {
      await step(shop.charge('a'));
      // Prisma's own raw queries get P2010, and the writes of its models P2034.
      expect(await conflictIn((tx) => shop.journal.commit(tx))).toEqual([
        type,
        /Prisma/.test(name) ? 'P2034' : code,
      ]);
      await client.transaction('SERIALIZABLE', (tx) => shop.journal.commit(tx));
    });
    expect([standing(shop), code]).toEqual([['a'], /Prisma/.test(name) ? 'P2010' : '40001']);
  });

  test('a step that outlasts its lease keeps it', async () => {
    const shop = await client.shop({ lease: 1500 });
    const dueAt = async () => +(await client.rows())[0].due_at;
    shop.beforeRun = async () => {
      const first = await dueAt();
      await until('a renewal', async () => (await dueAt()) > first);
    };
    await client.place(shop, 'a');
    expect(standing(shop)).toEqual(['a']);
  });

  test('connections lost before the COMMIT undo the steps, and the next order goes through', async () => {
    const shop = await client.shop();
    // postgres.js 3 rejects the transaction at once, and would crash on writing its COMMIT.
    const linger = () => (/postgres.js 3/.test(name) ? new Promise(() => {}) : sleep(50));
    await reasonOf(client.place(shop, 'a', () => cutConnections().then(linger)));
    await client.emptyJournal();
    await client.place(shop, 'b');
    expect([standing(shop), await client.orders()]).toEqual([['b'], ['b']]);
  });
}

describe.each(Object.keys(CLIENTS))('through %s', (name) => {
  const client = useClient(async () => {
    const url = await createDatabase();
    return { ...(await CLIENTS[name](url)), look: (text) => query(url, text) };
  });
  testOnOneConnection(name, client);
  testOnServer(name, client);
});

describe('in the process', () => {
  let pglite;
  beforeAll(async () => {
    pglite = await PGlite.create();
    await pglite.exec(ORDERS);
  }, 120_000);
  afterAll(() => pglite.close());

  describe.each(Object.keys(PGLITE_CLIENTS))('through %s', (name) => {
    const look = async (text) => (await pglite.query(text)).rows;
    const open = async () => ({ ...(await PGLITE_CLIENTS[name](pglite)), look });
    testOnOneConnection(name, useClient(open));
  });
});

describe('where every transaction is SERIALIZABLE by default', () => {
  let url;
  beforeAll(async () => {
    url = await createDatabase();
    const database = new URL(url).pathname.slice(1);
    await query(url, `ALTER DATABASE ${database} SET default_transaction_isolation = serializable`);
  });

  test.each(Object.keys(CLIENTS))('%s commits, and undoes odd text', async (name) => {
    const { db, transaction, close } = await CLIENTS[name](url);
    const shop = await openShop({ db, backoff: () => 0 });
    closeLater(() => shop.app.close().then(close));
    await atomic(async () => {
      await step(shop.charge('a'));
      await transaction('SERIALIZABLE', (tx) => shop.journal.commit(tx));
    });
    expect(shop.log).toEqual([]);

    // The first undo fails, so that the second gets its input from the table.
    const undone = [];
    const tried = new Set();
    shop.beforeUndo = (text, id) => (tried.has(id) ? undone.push(text) : tried.add(id) && refuse());
    await reasonOf(atomic(() => and(ODD_TEXTS.map(shop.charge)).then(refuse)));
    await until('an empty journal', async () => !(await shop.journal.list()).length);
    expect([standing(shop), undone.sort()]).toEqual([['a'], ODD_TEXTS.toSorted()]);
  });
});

describe('after a kill', () => {
  const urls = {};
  let charges;
  beforeAll(async () => {
    for (const name of Object.keys(CLIENTS)) urls[name] = await createDatabase();
    [6, 7].forEach(generatePrisma);
    const child = fork('test/system/clients/killed-shops.js', [JSON.stringify(urls)], {
      execArgv: [],
    });
    const exited = once(child, 'exit');
    [charges] = await Promise.race([once(child, 'message'), exited]);
    child.kill('SIGKILL');
    expect(await exited).toEqual([null, 'SIGKILL']);
  }, 120_000);

  test.each(Object.keys(CLIENTS))(
    '%s undoes the order that had not committed, and keeps the one that had',
    async (name) => {
      const { db, close } = await CLIENTS[name](urls[name]);
      const shop = await openShop({ db, lease: 100 }, { charges: new Map(charges[name]) });
      closeLater(() => shop.app.close().then(close));
      const look = (table) => query(urls[name], `SELECT * FROM ${table}`);
      expect(charges[name]).toHaveLength(2);
      await until('an empty journal', async () => !(await look('promise_logic.undo')).length);
      expect(standing(shop)).toEqual(['after COMMIT']);
      expect(await look('orders')).toEqual([{ id: 'after COMMIT' }]);
    },
  );
});
