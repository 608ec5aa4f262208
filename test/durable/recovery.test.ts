import { readFileSync } from 'node:fs';
import { describe, expect, jest, test } from '@jest/globals';
import { and, atomic, step } from 'nestjs-promise-logic';
import { Durable, DurableStep } from 'nestjs-promise-logic/durable';
import { advance, after, fail, never } from '../support/async.js';
import {
  finish,
  LEASE,
  POLL,
  recovery,
  rows,
  standing,
  startReplica,
  undos,
  useWorld,
  world,
} from './support/world.js';

useWorld();

/** A process runs these batches of steps, and dies. */
async function abandon(batches, options) {
  const live = await startReplica(options);
  await finish(
    atomic(async () => {
      for (const batch of batches) await and(batch.map((args) => live.write(...[args].flat())));
      live.dead = true;
      await fail();
    }),
  );
}

describe('after a crash', () => {
  test('a step is undone when its lease ends, and again one lease later', async () => {
    const events = [];
    const other = await startReplica({
      observers: [{ onRecovery: (call, event) => events.push({ ...call, ...event }) }],
    });
    await abandon([['a']]);
    const [id] = world.standing.keys();
    expect(await other.journal.counts()).toEqual({ open: 1, undoing: 0, failed: 0 });
    await advance(LEASE - 1);
    expect(undos()).toEqual([]);
    await advance(POLL);
    expect([undos().length, standing()]).toEqual([1, []]);
    await advance(LEASE - POLL);
    expect(undos().length).toBe(1);
    await advance(2 * POLL);
    expect([undos().length, await rows()]).toEqual([2, []]);
    expect(events).toEqual([
      { gate: 'step', name: 'write', size: 1, id, attempt: 1, outcome: 'recovered', duration: 0 },
      { gate: 'step', name: 'write', size: 1, id, attempt: 2, outcome: 'repeated', duration: 0 },
    ]);
  });

  test('batches are undone last first, and side by side within one, by one of many replicas', async () => {
    const startedAt = {};
    for (const { onUndo } of [await startReplica(), await startReplica()])
      for (const label of 'abcd')
        onUndo[label] = (apply) => ((startedAt[label] ??= Date.now()), after(100).then(apply));
    await abandon([['a'], ['b', 'c'], ['d']]);
    await advance(LEASE + 2 * POLL);
    const { a, b, c, d } = startedAt;
    expect([b - d, c - d, a - d, undos().length]).toEqual([100, 100, 200, 4]);
  });

  test('the order holds though the earlier lease ends first', async () => {
    await startReplica({ pollInterval: 100 });
    const live = await startReplica();
    await finish(
      atomic(async () => {
        await step(live.write('a'));
        await after(2000);
        await step(live.write('b'));
        live.dead = true;
      }),
    );
    await advance(LEASE + 1000);
    expect(undos()).toEqual(['undo b', 'undo a']);
  });

  test('an undo that fails holds no other up', async () => {
    (await startReplica()).onUndo.b = () => fail();
    await abandon([['a'], ['b']]);
    await advance(LEASE + POLL);
    expect(standing()).toEqual(['b']);
  });

  test('one that hangs holds the next for 10 s, and is aborted and tried again', async () => {
    const other = await startReplica();
    let signal;
    other.onUndo.b = (apply, context) => (signal ? apply() : ((signal = context.signal), never()));
    await abandon([['a'], ['b']]);
    await abandon([['c']]);
    await advance(LEASE + 9999);
    expect(standing()).toEqual(['a', 'b']);
    await advance(1);
    expect([standing(), signal.aborted]).toEqual([['b'], false]);
    await recovery();
    expect([standing(), signal.reason.name]).toEqual([[], 'TimeoutError']);
  });

  test('a slow undo keeps its claim', async () => {
    const options = { lease: 1000, pollInterval: 200 };
    for (const { onUndo } of [await startReplica(options), await startReplica(options)])
      onUndo.a = (apply) => after(5000).then(apply);
    await abandon([['a']], options);
    await advance(6500);
    expect([undos(), standing()]).toEqual([['undo a'], []]);
  });

  test('a backlog is worked off without waiting for polls, about a hundred steps at a time', async () => {
    const live = await startReplica();
    const work = () => step(live.write('a')).then(never);
    for (let count = 0; count < 350; count++) void atomic(work);
    await advance(0);
    live.dead = true;
    await advance(LEASE);
    const other = await startReplica({ pollInterval: 1e6, lease: 1e6 });
    expect(await other.journal.counts()).toMatchObject({ open: 250 });
    let [running, most] = [0, 0];
    other.onUndo.a = async (apply) => {
      most = Math.max(most, ++running);
      await after(10).then(apply);
      running--;
    };
    await advance(100);
    expect([standing(), most]).toEqual([[], 100]);
  });
});

describe('a name that a replica does not know', () => {
  const name = ['write', 'new'];

  test('is left for one that does, and holds up earlier steps for only a lease', async () => {
    const old = await startReplica();
    await abandon([['a'], [['b', 1]]], { name });
    await advance(2 * LEASE - POLL);
    expect(standing()).toEqual(['a', 'b']);
    await advance(4 * LEASE);
    expect(await old.journal.counts()).toEqual({ open: 1, undoing: 0, failed: 0 });
    expect(standing()).toEqual(['b']);
    await startReplica({ name });
    expect(standing()).toEqual([]);
  });

  test('keeps its place in the order during a rolling deploy', async () => {
    await startReplica({ pollInterval: 1000 });
    await abandon([['a'], [['b', 1]]], { name });
    await advance(LEASE + POLL);
    await startReplica({ name });
    await advance(POLL);
    expect(undos()).toEqual(['undo b', 'undo a']);
  });
});

describe('an undo that keeps failing', () => {
  async function exhaust(options) {
    const outcomes = [];
    const observers = [
      { onRecovery: () => fail() },
      { onRecovery: (_, event) => outcomes.push(event.outcome) },
    ];
    const other = await startReplica({ attempts: 3, observers, ...options });
    const times = [];
    const error = new Error('No route to https://user:hunter2@psp.example/\0\ud800é');
    other.onUndo['card #4242'] = () => (times.push(Date.now()), fail(error));
    await abandon([['card #4242']]);
    await advance(10 * LEASE);
    return { ...other, replica: other, times, outcomes };
  }

  test('backs off, and is then logged and kept', async () => {
    const { journal, times, outcomes, errors, warnings, stacks } = await exhaust({
      backoff: (attempt) => attempt * 20_000,
    });
    expect([times[1] - times[0], times[2] - times[1], times.length]).toEqual([20_000, 40_000, 3]);
    expect(outcomes).toEqual(['retried', 'retried', 'failed']);
    const [id] = world.standing.keys();
    const failed = await journal.failed();
    expect(failed).toEqual([
      {
        id,
        name: 'write',
        input: 'card #4242',
        attempts: 3,
        error: expect.stringMatching(/No route.*é/),
      },
    ]);
    expect(await journal.counts()).toEqual({ open: 0, undoing: 0, failed: 1 });
    expect(errors.filter((line) => line.includes(id))).toEqual([
      `The undo of "write" (id ${id}) failed`,
      expect.stringContaining('was the last'),
    ]);
    expect(warnings).toHaveLength(2);
    expect([errors, warnings, stacks, failed[0].error].join()).not.toMatch(/#4242|hunter2/);
  });

  test('by default waits from 1 s, doubling to 10 min, for 25 attempts', async () => {
    const live = await startReplica({ pollInterval: 2 ** 31 - 1 });
    live.onUndo.a = () => fail();
    await finish(atomic(() => step(live.write('a')).then(fail)));
    for (let attempt = 1; attempt < 25; attempt++) {
      const wait = (await rows())[0].due_at - Date.now();
      const full = Math.min(1000 * 2 ** (attempt - 1), 600_000);
      expect(wait).toBeGreaterThanOrEqual(0.75 * full - 1);
      expect(wait).toBeLessThanOrEqual(full);
      await world.db.exec('UPDATE promise_logic_undo SET due_at = now()');
      @Durable('write')
      class Failing extends DurableStep {
        run() {}
        undo = () => fail();
      }
      await (await startReplica({ name: 'other', providers: [Failing] })).close();
    }
    expect(await live.journal.failed()).toMatchObject([{ attempts: 25 }]);
  });

  test.each([() => NaN, () => -1, () => JSON.parse('')])(
    'survives a faulty backoff',
    async (backoff) => {
      const { times, errors } = await exhaust({ backoff });
      expect(times).toHaveLength(3);
      expect(errors.join()).toMatch(/backoff failed/);
    },
  );

  test('can be retried', async () => {
    const { journal, replica } = await exhaust();
    const [{ id }] = await journal.failed();
    replica.onUndo = {};
    expect([await journal.retry(id), await journal.retry(id)]).toEqual([true, false]);
    expect(await journal.dismiss(id)).toBe(false);
    await recovery();
    expect([standing(), await rows()]).toEqual([[], []]);
  });

  test('can be dismissed', async () => {
    const { journal } = await exhaust();
    const [{ id }] = await journal.failed();
    expect(await journal.dismiss("' OR true")).toBe(false);
    expect([await journal.dismiss(id), await journal.dismiss(id)]).toEqual([true, false]);
    expect([standing().length, await rows()]).toEqual([1, []]);
  });

  test('is listed by the page', async () => {
    const live = await startReplica({ attempts: 1 });
    live.onUndo.a = () => fail();
    await finish(atomic(() => and([1, 2, 3].map(() => live.write('a'))).then(fail)));
    const first = await live.journal.failed({ limit: 2 });
    const rest = await live.journal.failed({ after: first[1].id });
    expect([...first, ...rest].map(({ id }) => id)).toEqual([...world.standing.keys()].sort());
  });
});

describe('at shutdown', () => {
  test('recovery ends its undos and falls silent before any provider is destroyed', async () => {
    let atDestroy;
    class Pool {
      async onModuleDestroy() {
        atDestroy = { standing: standing(), rows: await rows() };
        other.statements.length = 0;
        await after(3 * POLL);
      }
    }
    const other = await startReplica({ providers: [Pool] });
    other.onUndo.a = (apply) => after(1000).then(apply);
    await abandon([['a']]);
    await advance(LEASE);
    await other.close();
    await recovery();
    expect(atDestroy).toMatchObject({ standing: [], rows: [{ attempts: 1, owner: null }] });
    expect(other.statements).toEqual([]);
  });

  test('an undo that hangs is aborted, and left to another replica', async () => {
    const other = await startReplica();
    let signal;
    other.onUndo.b = (_, context) => ((signal = context.signal), never());
    await abandon([['a'], ['b']]);
    await advance(LEASE);
    await other.close();
    await advance(LEASE);
    expect([signal.aborted, undos()]).toEqual([true, ['undo b']]);
    await startReplica();
    expect(standing()).toEqual([]);
  });
});

test('an outage is logged once', async () => {
  const replica = await startReplica();
  replica.offline = true;
  await recovery();
  expect(replica.errors).toEqual([expect.stringMatching(/could not look for steps/)]);
});

// Never rewrite this fixture: journals like it are in users' databases.
test('a journal of format 1 is recovered', async () => {
  await world.db.exec('DROP TABLE IF EXISTS promise_logic_undo');
  await world.db.exec(readFileSync('test/durable/fixtures/format-1.sql', 'utf8'));
  jest.setSystemTime(Math.max(...(await rows()).map((row) => row.due_at)));
  const { journal } = await startReplica();
  await recovery();
  const undone = undos().map((call) => call.slice(5));
  const times = (label) => undone.filter((one) => one === label).length;
  const expected = {
    first: 2,
    'second \0\ud800é😀': 2,
    third: 2,
    'claimed by a replica that died': 2,
    loser: 2,
    'undone once': 1,
    'failed once': 1,
    'put back': 2,
    saved: 0,
    'failed for good': 0,
  };
  expect(Object.fromEntries(Object.keys(expected).map((one) => [one, times(one)]))).toEqual(
    expected,
  );
  expect(undone.indexOf('third')).toBeLessThan(undone.indexOf('first'));
  expect(await journal.failed()).toMatchObject([
    { name: 'write', input: 'failed for good', attempts: 1, error: 'Error: down' },
  ]);
  expect(await rows()).toHaveLength(1);
});
