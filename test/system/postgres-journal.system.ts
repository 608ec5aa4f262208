// The journal on a real server: its table, other databases, isolation levels, and a long list.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { and, atomic, step } from 'nestjs-promise-logic';
import {
  Durable,
  DurableStep,
  DurableUndoModule,
  UndoJournal,
  undoJournalSql,
} from 'nestjs-promise-logic/durable';
import { after, deferred, eventually, fail, reasonOf } from '../support/async.js';
import { bootContext, closeLater } from '../support/servers.js';
import { query, startCluster } from './postgres/cluster.js';
import { DRIVERS } from './postgres/drivers.js';

let cluster;
beforeAll(async () => void (cluster = await startCluster()), 120_000);
afterAll(() => cluster?.stop());

/** A database of its own, and an upstream that its replicas share. */
async function createWorld(setUp = '') {
  const url = await cluster.createDatabase();
  const sql = (text) => query(url, text);
  await sql(`CREATE TABLE orders (); ${setUp.replaceAll('$db', url.split('/').at(-1))}`);
  const standing = new Set();

  @Durable('write')
  class Write extends DurableStep {
    run = (_, { id }) => void standing.add(id);
    undo = (_, { id }) => standing.delete(id);
  }

  async function start({ wrap = (db) => db, ...options } = {}) {
    const { db, transaction, close } = await DRIVERS.pg(url);
    closeLater(close);
    const { app, ...log } = await bootContext({
      imports: [DurableUndoModule.forRoot({ db: wrap(db), ...options })],
      providers: [Write],
    });
    closeLater(() => app.close());
    const write = () => app.get(Write).with();
    return { ...log, transaction, write, journal: app.get(UndoJournal) };
  }
  const orders = async () => (await sql('SELECT FROM public.orders')).length;
  return { url, sql, standing, start, orders };
}

const save = (tx) => tx.query('INSERT INTO public.orders DEFAULT VALUES');

// First, since a server with few databases restarts sooner.
test('journal.commit still knows its database after the server has restarted', async () => {
  const { start, standing, orders } = await createWorld();
  const { journal, write, transaction } = await start({ pollInterval: 1e9, lease: 1e6 });
  const place = (between) =>
    atomic(async () => {
      await step(write()).then(between);
      await transaction('READ COMMITTED', (tx) => save(tx).then(() => journal.commit(tx)));
    });
  await place(() => cluster.restart());
  await place(() => {});
  expect([await orders(), standing.size]).toEqual([2, 2]);
});

describe('the table', () => {
  const OLD_TABLE = undoJournalSql().replace('(name, state, id)', "(id) WHERE state = 'failed'");
  const listIndexes = (sql) =>
    sql(`SELECT indisvalid AS valid FROM pg_index
         WHERE pg_get_indexdef(indexrelid) LIKE '%(name, state, id)'`);

  test('and its schema are created once by replicas that start together', async () => {
    const { start, sql } = await createWorld(
      "ALTER DATABASE $db SET default_transaction_isolation = 'serializable'",
    );
    await Promise.all(Array.from({ length: 8 }, () => start({ table: 'Own.undo' })));
    expect(await sql("SELECT FROM pg_indexes WHERE schemaname = 'Own'")).toHaveLength(3);
  });

  test('of an earlier release gets one list index, and takes writes meanwhile', async () => {
    const { start, sql, url } = await createWorld(OLD_TABLE);
    const { transaction, close } = await DRIVERS.pg(url);
    closeLater(close);
    // An open write holds the build up, and would put every later write behind a plain one.
    const [locked, released] = [deferred(), deferred()];
    const holding = transaction('READ COMMITTED', async (tx) => {
      await tx.query('LOCK promise_logic_undo IN ROW EXCLUSIVE MODE');
      locked.resolve();
      await released.promise;
    });
    await locked.promise;
    const replicas = await Promise.all(Array.from({ length: 6 }, () => start()));
    await Promise.all(replicas.map(({ write }) => atomic(() => step(write()))));
    await eventually(() => listIndexes(sql), [{ valid: false }]);
    released.resolve();
    await holding;
    await eventually(
      async () => [await listIndexes(sql), await sql('SELECT FROM promise_logic_undo')],
      [[{ valid: true }], []],
    );
    expect(replicas.at(-1).warnings).toEqual([]);
  });

  test('gets its list index anew if a build was cut short', async () => {
    const { start, sql } = await createWorld(`${undoJournalSql()};
      UPDATE pg_index SET indisvalid = false
      WHERE pg_get_indexdef(indexrelid) LIKE '%(name, state, id)'`);
    await start();
    await eventually(() => listIndexes(sql), [{ valid: true }]);
  });

  test.each([
    ['migrate: false', { migrate: false }, []],
    ['a role that does not own it', {}, [expect.stringMatching(/run: CREATE INDEX CONCURRENTLY/)]],
  ])('of an earlier release works with %s', async (_, options, expected) => {
    const role = `app_${expected.length}`;
    const { start, sql } = await createWorld(`${OLD_TABLE};
      CREATE ROLE ${role}; GRANT ALL ON promise_logic_undo TO ${role};
      ALTER DATABASE $db SET role = ${role}`);
    const { journal, write, warnings } = await start(options);
    const listed = await atomic(() => step(write()).then(() => journal.list()));
    expect(listed).toMatchObject([{ name: 'write', state: 'open' }]);
    await eventually(() => warnings, expected);
    expect(await listIndexes(sql)).toEqual([]);
  });

  test('needs no more grants than the docs list', async () => {
    const { start, standing } = await createWorld(`${undoJournalSql('own.undo')};
      CREATE ROLE journal; CREATE ROLE tenant;
      GRANT USAGE ON SCHEMA own TO journal, tenant;
      GRANT SELECT, INSERT, UPDATE, DELETE ON own.undo TO journal;
      GRANT SELECT, INSERT ON own.undo TO tenant;
      ALTER DATABASE $db SET role = journal`);
    const { journal, write, transaction, warnings } = await start({ table: 'own.undo' });
    await reasonOf(atomic(() => step(write()).then(() => fail())));
    await atomic(async () => {
      await step(write());
      await transaction('READ COMMITTED', async (tx) => {
        await tx.query('SET LOCAL ROLE tenant');
        await journal.commit(tx);
      });
    });
    await eventually(() => journal.list(), []);
    expect([standing.size, warnings]).toEqual([1, []]);
  });

  test('in a database that does not wait for its disk gets a warning', async () => {
    const { start } = await createWorld('ALTER DATABASE $db SET synchronous_commit = off');
    expect((await start()).warnings).toEqual([expect.stringMatching(/synchronous_commit = off/)]);
  });
});

describe('journal.commit', () => {
  describe.each([
    ['has a journal of its own', undoJournalSql()],
    ['has no journal', ''],
  ])('on another database, which %s,', (_, setUp) => {
    test.each([
      ['awaited', (tx, commit) => save(tx).then(commit)],
      ['first and caught', (tx, commit) => commit().then(undefined, () => save(tx))],
      ['not awaited', (tx, commit) => save(tx).then(() => void commit())],
    ])('saves nothing when it is %s', async (how, work) => {
      const [home, other] = [await createWorld(), await createWorld(setUp)];
      const { journal, write } = await home.start();
      const { transaction, close } = await DRIVERS.pg(other.url);
      closeLater(close);
      const error = await reasonOf(
        atomic(async () => {
          await step(write());
          await transaction('READ COMMITTED', (tx) => work(tx, () => journal.commit(tx)));
        }),
      );
      if (how === 'awaited') expect(error.message).toMatch(/tx cannot reach the undo journal/);
      expect([await other.orders(), home.standing.size]).toEqual([0, 0]);
    });
  });

  test("uses the journal's own table after a SET LOCAL search_path to a tenant's", async () => {
    const { start, sql, standing, orders } = await createWorld(
      undoJournalSql('tenant.promise_logic_undo'),
    );
    const { journal, write, transaction } = await start();
    await atomic(async () => {
      await step(write());
      await transaction('READ COMMITTED', async (tx) => {
        await tx.query('SET LOCAL search_path = tenant');
        await save(tx);
        await journal.commit(tx);
      });
    });
    const strays = await sql('SELECT FROM tenant.promise_logic_undo');
    expect([await orders(), standing.size, await journal.list(), strays]).toEqual([1, 1, [], []]);
  });

  test('that nobody awaits fails the transaction if the lease was lost unnoticed', async () => {
    const { start, standing, orders } = await createWorld();
    let isCutOff = false;
    const wrap = (db) => ({ query: (...args) => (isCutOff ? fail() : db.query(...args)) });
    const { journal, write, transaction } = await start({ wrap, lease: 200 });
    const error = await reasonOf(
      atomic(async () => {
        await step(write());
        isCutOff = true;
        await after(300);
        await transaction('READ COMMITTED', (tx) => save(tx).then(() => void journal.commit(tx)));
        isCutOff = false;
      }),
    );
    expect([error.type, await orders(), standing.size]).toEqual(['JOURNAL_ERROR', 0, 0]);
  });
});

test("a clean undo's SQL outlasts an ambient transaction that rolls back, and an unset option is warned of", async () => {
  const args = ['test/system/journal/ambient-app.js', await cluster.createDatabase()];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  const advice = expect.stringMatching(/@nestjs-cls\/transactional.*undoContext: 'clean'/);
  expect(JSON.parse(stdout)).toEqual({
    warnings: { unset: [advice], caller: [], clean: [] },
    refunds: [{ context: 'clean' }],
  });
});

test.each(['serializable', 'repeatable read'])(
  'no atomic fails where the default is %s and the disk is slow',
  async (isolation) => {
    const { start, sql, standing } = await createWorld(`${undoJournalSql()};
      CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_sleep(0.03); RETURN NULL; END';
      CREATE TRIGGER slow AFTER INSERT OR UPDATE OR DELETE ON promise_logic_undo
        EXECUTE FUNCTION slow();
      ALTER DATABASE $db SET default_transaction_isolation = '${isolation}'`);
    const options = { lease: 4000, pollInterval: 50 };
    const replicas = await Promise.all([1, 2, 3, 4].map(() => start(options)));
    const rounds = 5;
    const failures = [];
    async function lane({ write, journal, transaction }, index) {
      for (let round = 0; round < rounds; round++) {
        await atomic(async () => {
          await and([write(), write()]);
          // Some last long enough to be renewed.
          await after(index === round % 8 ? options.lease / 3 : index * 7);
          if (index % 4 === 3) await transaction('SERIALIZABLE', (tx) => journal.commit(tx));
        }).catch((error) => failures.push(`${error.message}: ${error.cause?.message}`));
      }
    }
    await Promise.all(
      replicas.flatMap((replica) => Array.from({ length: 12 }, (_, index) => lane(replica, index))),
    );
    expect(failures).toEqual([]);
    await eventually(() => sql('SELECT FROM promise_logic_undo'), []);
    expect([standing.size, replicas.at(-1).errors]).toEqual([4 * 12 * rounds * 2, []]);
  },
  120_000,
);

test('a default of serializable gets a warning if the journal may not get round it', async () => {
  const { start, sql, standing } = await createWorld(`${undoJournalSql()};
    ALTER DATABASE $db SET default_transaction_isolation = 'serializable'`);
  const { warnings, write } = await start({ migrate: false });
  await Promise.all(Array.from({ length: 20 }, (_, ms) => atomic(() => after(ms).then(write))));
  expect([warnings, standing.size]).toEqual([[expect.stringMatching(/at SERIALIZABLE/)], 20]);
  await sql(undoJournalSql());
  expect((await start({ migrate: false })).warnings).toEqual([]);
});

test('a page of the list, and a step by its id, are index lookups, with statistics or without', async () => {
  const { start, sql } = await createWorld(`${undoJournalSql()};
    ALTER TABLE promise_logic_undo SET (autovacuum_enabled = off);
    INSERT INTO promise_logic_undo (unit, id, batch, name, input, state, due_at)
    SELECT gen_random_uuid(), gen_random_uuid(), 1,
      CASE WHEN n % 9973 = 0 THEN 'rare' ELSE 'name ' || n % 2 END, '',
      CASE WHEN n % 9967 = 0 THEN 'failed' WHEN n % 3 = 0 THEN 'open' ELSE 'undoing' END, now()
    FROM generate_series(1, 100000) AS n`);
  let blocks;
  const wrap = (db) => ({
    async query(text, values) {
      if (!text.includes('RECURSIVE')) return db.query(text, values);
      const { rows } = await db.query(`EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ${text}`, values);
      const { Plan } = rows[0]['QUERY PLAN'][0];
      blocks = Plan['Shared Hit Blocks'] + Plan['Shared Read Blocks'];
      return db.query(text, values);
    },
  });
  const { journal } = await start({ wrap, pollInterval: 1e9 });
  const id = '80000000-0000-4000-8000-000000000000';
  const calls = [
    () => journal.dismiss(id, { waiting: true }),
    () => journal.retry(id),
    () => journal.retryNow({ id }),
  ];
  for (const state of [undefined, 'open', 'failed'])
    for (const name of [undefined, 'name 1', 'rare', 'none'])
      for (const after of [undefined, id])
        calls.push(() => journal.list({ state, name, after, limit: 20 }));
  for (const statistics of ['SELECT', 'ANALYZE']) {
    await sql(statistics);
    for (const [index, call] of calls.entries()) {
      await call();
      // The table has more than a thousand blocks.
      expect({ statistics, index, isQuick: blocks < 300 }).toEqual({
        statistics,
        index,
        isQuick: true,
      });
    }
  }
});
