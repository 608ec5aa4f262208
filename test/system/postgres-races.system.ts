// What needs several connections, and so cannot be shown on PGlite.
import { afterAll, afterEach, beforeAll, describe, expect, test } from '@jest/globals';
import { and, atomic, step } from 'nestjs-promise-logic';
import { Durable, DurableStep, DurableUndoModule, UndoJournal } from 'nestjs-promise-logic/durable';
import { after, deferred, eventually, fail, reasonOf } from '../support/async.js';
import { bootContext, closeLater } from '../support/servers.js';
import { query, startCluster } from './postgres/cluster.js';
import { DRIVERS } from './postgres/drivers.js';

const LEASE = 1000;
const standing = new Map();
let cluster, url;
beforeAll(async () => {
  cluster = await startCluster();
  url = await cluster.createDatabase();
}, 120_000);
afterAll(() => cluster?.stop());

let tables = 0;
afterEach(() => {
  tables++;
  standing.clear();
});

const rows = () => query(url, `SELECT * FROM undo_${tables}`);
const settles = (labels) =>
  eventually(async () => [await rows(), [...standing.values()].sort()], [[], labels]);

@Durable('write')
class Write extends DurableStep {
  run = (label, { id }) => void standing.set(id, label);
  undo = (_, { id }) => standing.delete(id);
}

async function start(driver = 'pg', { connections = 10, ...options } = {}) {
  const { db, transaction, close } = await DRIVERS[driver](url, connections);
  closeLater(close);
  const replica = { transaction, intercept: (_, send) => send() };
  const wire = { query: (text, values) => replica.intercept(text, () => db.query(text, values)) };
  const table = `undo_${tables}`;
  const { app, errors } = await bootContext({
    imports: [
      DurableUndoModule.forRoot({ db: wire, table, lease: LEASE, pollInterval: 20, ...options }),
    ],
    providers: [Write],
  });
  closeLater(() => app.close());
  const write = (label) => app.get(Write).with(label);
  return Object.assign(replica, { errors, write, journal: app.get(UndoJournal) });
}

test('replicas that start together create the table once', async () => {
  await Promise.all(Array.from({ length: 12 }, () => start()));
  const indexes = await query(url, 'SELECT FROM pg_indexes WHERE tablename = $1', [
    `undo_${tables}`,
  ]);
  expect(indexes).toHaveLength(3);
});

describe.each(Object.keys(DRIVERS))('through %s', (driver) => {
  test('a transaction around the atomic decides, at every isolation level, while leases are renewed', async () => {
    const [{ transaction, journal, write, errors }] = [await start(driver), await start(driver)];
    const place = (isolation, end) =>
      transaction(isolation, async (tx) => {
        await tx.query('SELECT');
        await atomic(async () => {
          await step(write(isolation));
          await after(1.2 * LEASE);
          await journal.commit(tx);
        });
        // Renewals must go on beside it.
        await atomic(() => step(write('beside')).then(() => after(1.2 * LEASE)));
        await end();
      });
    const levels = ['READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'];
    await Promise.all(
      levels.flatMap((level) => [place(level, String), reasonOf(place(level, fail))]),
    );
    await settles([...levels, ...Array(6).fill('beside')]);
    expect(errors).toEqual([]);
  });

  test('a journal.commit that is not awaited still keeps the steps of a saved order', async () => {
    const { transaction, journal, write } = await start(driver);
    await atomic(async () => {
      await step(write('a'));
      await transaction('READ COMMITTED', async (tx) => {
        await tx.query(`CREATE TABLE orders_${tables} ()`);
        void journal.commit(tx);
      });
    });
    await settles(['a']);
  });

  test('serializable transactions do not conflict over the journal', async () => {
    const { transaction, journal, write } = await start(driver, { lease: 30_000 });
    const [first, second] = [deferred(), deferred()];
    const place = (mine, other) =>
      atomic(async () => {
        await step(write('a'));
        await transaction('SERIALIZABLE', async (tx) => {
          await journal.commit(tx);
          mine.resolve();
          await other.promise;
        });
      });
    await Promise.all([place(first, second), place(second, first)]);
    await settles(['a', 'a']);
  });

  test('a pool of one serves a transaction that outlasts the atomic', async () => {
    const { transaction, journal, write } = await start(driver, { connections: 1, lease: 30_000 });
    const returned = deferred();
    let committed;
    await atomic(async () => {
      await step(write('a'));
      await new Promise((joined) => {
        const work = (tx) => journal.commit(tx).then(() => (joined(), returned.promise));
        committed = transaction('READ COMMITTED', work);
      });
    });
    returned.resolve();
    await committed;
    await settles(['a']);
  });

  test('failed undos are listed, retried and dismissed', async () => {
    const { journal, write } = await start(driver, { attempts: 1 });
    standing.delete = () => fail();
    const labels = ['\0\ud800', '{"NULL",\\}'];
    await reasonOf(atomic(() => and(labels.map(write)).then(fail), { onUndoError() {} }));
    await eventually(() => journal.counts(), { open: 0, undoing: 0, failed: 2 });
    delete standing.delete;
    const [one, two] = await journal.failed();
    expect([one.input, two.input].sort()).toEqual(labels);
    const settle = async () => [await journal.retry(one.id), await journal.dismiss(two.id)];
    expect([await settle(), await settle()].flat()).toEqual([true, true, false, false]);
    await settles([two.input]);
  });
});

test.each([
  ['commits', String, ['a']],
  ['rolls back', fail, []],
])('recovery waits for the transaction of a silent process, which %s', async (_, end, stands) => {
  const [live, other] = [await start(), await start()];
  const claims = deferred();
  other.intercept = async (text, send) => {
    if (text.includes('AS behind')) claims.resolve();
    return send();
  };
  await atomic(async () => {
    await step(live.write('a'));
    await step(live.write('a'));
    await live.transaction('REPEATABLE READ', async (tx) => {
      await live.journal.commit(tx);
      live.intercept = () => fail();
      await claims.promise;
      await after(200);
      expect(standing.size).toBe(2);
      await end();
    });
  }).catch((error) => expect([end, error.message]).toEqual([fail, 'down']));
  await settles([...stands, ...stands]);
  live.intercept = (_, send) => send();
});

test.each(['by itself', 'with a transaction'])(
  'a commit %s that races a claim takes all of its steps or none',
  async (how) => {
    const lease = 150;
    const live = await start('pg', { lease, pollInterval: 1e9 });
    await start('pg', { lease, pollInterval: 1 });
    await start('pg', { lease, pollInterval: 1 });
    // Renewals are told that all is well, so that nothing but the commit can find out.
    live.intercept = async (text, send) => {
      const isRenewal = text.includes('renewed');
      return isRenewal ? query(url, `SELECT unit, id, NULL AS due FROM undo_${tables}`) : send();
    };
    const outcomes = [];
    async function place(index) {
      const label = `${index}`;
      const work = async () => {
        await and([live.write(label), live.write(label), live.write(label)]);
        await after(lease * (index % 10 ? 0.5 + (index % 10) / 10 : (index % 20) / 2));
        if (how !== 'by itself')
          await live.transaction('REPEATABLE READ', (tx) => live.journal.commit(tx));
      };
      outcomes.push(
        await atomic(work).then(
          () => label,
          () => undefined,
        ),
      );
    }
    const lanes = Array.from({ length: 6 }, async (_, lane) => {
      for (let index = lane; index < 90; index += 6) await place(index);
    });
    await Promise.all(lanes);
    const committed = outcomes.filter(Boolean);
    expect(committed.length).toBeGreaterThan(0);
    expect(committed.length).toBeLessThan(90);
    await settles([...committed, ...committed, ...committed].sort());
  },
);

test('a poll is an index lookup, however many rows are not due or have unknown names', async () => {
  const live = await start('pg', { pollInterval: 1e9 });
  await live.journal.counts();
  await query(
    url,
    `INSERT INTO undo_${tables} (unit, id, batch, name, state, due_at)
     SELECT gen_random_uuid(), gen_random_uuid(), 1, name, 'open', now() + wait::interval
     FROM generate_series(1, 10000), (VALUES ('write', '1 day'), ('unknown', '-1 day')) AS v (name, wait)`,
  );
  const plan = deferred();
  const { db, close } = await DRIVERS.pg(url);
  closeLater(close);
  const explaining = {
    async query(text, values) {
      if (!text.includes('AS decided')) return db.query(text, values);
      const { rows } = await db.query(`EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ${text}`, values);
      plan.resolve(rows[0]['QUERY PLAN'][0].Plan);
      return [];
    },
  };
  await start('pg', { db: explaining });
  const { 'Shared Hit Blocks': hit, 'Shared Read Blocks': read } = await plan.promise;
  expect(hit + read).toBeLessThan(20);
});

test('a backlog is claimed by index, though the table has no statistics yet', async () => {
  await start('pg', { pollInterval: 1e9 });
  await query(
    url,
    `ALTER TABLE undo_${tables} SET (autovacuum_enabled = off);
     INSERT INTO undo_${tables} (unit, id, batch, name, input, state, due_at)
     SELECT gen_random_uuid(), gen_random_uuid(), 1, 'write', '', 'open', now()
     FROM generate_series(1, 100000)`,
  );
  const plans = [];
  const { db, close } = await DRIVERS.pg(url);
  closeLater(close);
  const explaining = {
    async query(text, values) {
      plans.push(JSON.stringify((await db.query(`EXPLAIN ${text}`, values)).rows));
      return db.query(text, values);
    },
  };
  await start('pg', { db: explaining });
  await eventually(() => plans.length > 6, true);
  expect(plans.filter((plan) => plan.includes('Seq Scan on undo'))).toEqual([]);
});
