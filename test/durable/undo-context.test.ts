// What an undo knows, where it runs, and the predicates of `@Durable`.
import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, jest, test } from '@jest/globals';
import { and, atomic, or, PromiseLogicService, step } from 'nestjs-promise-logic';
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
} from './support/world.js';

useWorld();

const QUIET = { onUndoError() {} };
const declined = new Error('declined');

/** Records what each undo of `label` knows. The first `failures` of them fail. */
function recordUndos(replicas, label = 'a', failures = 0) {
  const seen = [];
  for (const { onUndo } of replicas)
    onUndo[label] = (apply, { outcome, result, reason }) =>
      seen.push({ outcome, result, reason }) > failures ? apply() : fail();
  return seen;
}

describe('an undo knows', () => {
  test('what run gave, and the error that undid the work', async () => {
    const live = await startReplica();
    const seen = recordUndos([live]);
    await finish(atomic(() => step(live.write('a')).then(() => fail(declined))));
    expect(seen).toEqual([{ outcome: 'fulfilled', result: 'a', reason: declined }]);
  });

  test("the gate's error, if another input failed", async () => {
    const live = await startReplica();
    const seen = recordUndos([live]);
    const work = () => and([live.write('a'), () => after(10).then(() => fail(declined))]);
    const { reason } = await finish(atomic(work));
    expect(seen).toEqual([{ outcome: 'fulfilled', result: 'a', reason }]);
  });

  test('of no reason, if it only lost', async () => {
    const live = await startReplica();
    const seen = recordUndos([live]);
    live.onRun.a = (apply) => after(10).then(apply);
    await finish(atomic(() => or([live.write('a'), live.write('b')])));
    await advance(10);
    expect(seen).toEqual([{ outcome: 'fulfilled', result: 'a', reason: undefined }]);
  });

  test('that run rejected, also the second time and on another replica', async () => {
    const replicas = [await startReplica({ pollInterval: 1e9 }), await startReplica()];
    const seen = recordUndos(replicas);
    replicas[0].onRun.a = () => fail(declined);
    await finish(atomic(() => step(replicas[0].write('a'))));
    await recovery();
    expect(seen).toEqual([{ outcome: 'rejected', reason: declined }, { outcome: 'rejected' }]);
  });

  test.each([
    ['its own process, with the result', POLL, { result: 'a', reason: declined }],
    ['another replica, with no result', 1e9, {}],
  ])('that run fulfilled when it is tried again by %s', async (_, pollInterval, details) => {
    const replicas = [await startReplica({ pollInterval })];
    if (pollInterval !== POLL) replicas.push(await startReplica());
    const seen = recordUndos(replicas, 'a', 2);
    const work = () => step(replicas[0].write('a')).then(() => fail(declined));
    await finish(atomic(work, QUIET));
    await recovery();
    expect(seen.slice(1)).toEqual(Array(2).fill({ outcome: 'fulfilled', ...details }));
  });

  test('nothing after a crash, either time, and the recovery is logged once', async () => {
    const [live, other] = [await startReplica(), await startReplica()];
    const seen = recordUndos([other]);
    await finish(atomic(() => step(live.write('a')).then(() => ((live.dead = true), fail()))));
    const [{ id }] = await rows();
    await recovery();
    expect(seen).toEqual([{ outcome: 'unknown' }, { outcome: 'unknown' }]);
    expect(other.warnings).toEqual([expect.stringContaining(`Recovered "write" (id ${id})`)]);
  });
});

test('a run that lasts longer than a lease is logged once', async () => {
  const live = await startReplica();
  live.onRun = { slow: () => after(3 * LEASE), quick: () => after(LEASE - 1) };
  void atomic(() => and([live.write('slow'), live.write('quick')]));
  await advance(LEASE - 1);
  const { id } = (await rows()).find(({ input }) => input === '"slow"');
  expect(live.warnings).toEqual([]);
  await advance(3 * LEASE);
  expect(live.warnings).toEqual([expect.stringContaining(`"write" (id ${id}) has lasted longer`)]);
});

describe('undoContext', () => {
  const storage = new AsyncLocalStorage();

  test.each([
    [undefined, 'tx'],
    ['caller', 'tx'],
    ['clean', 'start-up'],
  ])('%s runs the first undo in the context of %s', async (undoContext, expected) => {
    const live = await storage.run('start-up', () => startReplica({ undoContext }));
    const seen = [];
    const hook = async (apply, { attempt }) => {
      seen.push(storage.getStore());
      if (undoContext === 'clean') storage.enterWith('left behind');
      return attempt === 1 ? fail() : apply();
    };
    live.onUndo = { a: hook, b: hook };
    live.onRun.b = () => fail();
    const work = () => step(live.write('a')).then(() => step(live.write('b')));
    await finish(storage.run('tx', () => atomic(work, QUIET)));
    await storage.run('on call', () => live.journal.retryNow());
    await advance(0);
    expect(seen).toEqual([expected, expected, 'start-up', 'start-up']);
  });
});

describe('predicates', () => {
  /** A replica with a step whose `run` and `undo` the test gives. */
  async function startWith(options, { run = () => {}, undo = () => {} }, settings) {
    const spy = jest.fn(undo);
    @Durable('own', options)
    class Own extends DurableStep {
      run = run;
      undo = spy;
    }
    const replica = await startReplica({ providers: [Own], ...settings });
    return Object.assign(replica, { own: () => replica.app.get(Own).with(), undo: spy });
  }
  const isDeclined = (error) => error === declined;
  const NOT_TRUE = [
    ['false', () => false],
    ['a throw', () => JSON.parse('')],
    ['a promise', () => fail()],
  ];

  test('a refusal gets no undo, leaves no row, and is reported as no undo', async () => {
    const onUndo = jest.fn();
    const run = () => fail(declined);
    const live = await startWith({ isRefusal: isDeclined }, { run }, { observers: [{ onUndo }] });
    const logic = live.app.get(PromiseLogicService);
    const { reason } = await finish(atomic(() => logic.step(live.own())));
    expect([reason, await rows()]).toEqual([declined, []]);
    await recovery();
    expect([live.undo.mock.calls, onUndo.mock.calls]).toEqual([[], []]);
  });

  test.each(NOT_TRUE)('%s from isRefusal keeps both undos', async (_, isRefusal) => {
    const live = await startWith({ isRefusal }, { run: () => fail(declined) });
    expect((await finish(atomic(() => step(live.own())))).reason).toBe(declined);
    await recovery();
    expect(live.undo).toHaveBeenCalledTimes(2);
  });

  // The commit is on its way from 0 to 20 ms, and the transaction open from 0 to 40.
  describe.each([10, 30, 50])('a refusal after %i ms', (ms) => {
    test.each([
      ['the commit', () => {}, ['a']],
      ['a transaction that commits', (live) => live.save(() => after(40)), ['a']],
      ['one that rolls back', (live) => live.save(() => after(40).then(fail)), []],
    ])('does not upset %s', async (_, end, stands) => {
      const run = () => after(ms).then(() => fail(declined));
      const live = await startWith({ isRefusal: isDeclined }, { run });
      live.intercept = (text, send) => (/AS committed/.test(text) ? after(20).then(send) : send());
      const work = () =>
        or([live.write('a'), live.own()], { stragglers: 'keep' }).then(() => end(live));
      await finish(atomic(work));
      await advance(100);
      expect([standing(), await rows(), live.undo.mock.calls]).toEqual([stands, [], []]);
    });
  });

  test('a refusal of a loser that hung takes its row back from recovery', async () => {
    const run = () => after(2000).then(() => fail(declined));
    const live = await startWith({ isRefusal: isDeclined }, { run }, { pollInterval: 1e9 });
    const work = () => or([live.write('a'), live.own()]);
    await finish(atomic(work, { undoTimeout: 1000, ...QUIET }));
    await advance(3000);
    expect([await rows(), undos(), live.undo.mock.calls]).toEqual([[], [], []]);
  });

  test.each([1, 2])('a permanent failure at attempt %i fails the step at once', async (last) => {
    const undo = (_, { attempt }) => fail(attempt === last ? declined : undefined);
    const live = await startWith({ isPermanent: isDeclined }, { undo });
    await finish(atomic(() => step(live.own()).then(fail), QUIET));
    await recovery();
    expect(await live.journal.failed()).toMatchObject([{ attempts: last }]);
  });

  test('the log says that an undo will be tried again, and once why it will not', async () => {
    const undo = (_, { attempt }) => fail(attempt === 3 ? declined : undefined);
    const live = await startWith({ isPermanent: isDeclined }, { undo });
    await finish(atomic(() => step(live.own()).then(fail)));
    await recovery();
    const retried = expect.stringMatching(/"own" .* will be tried again/);
    const last = expect.stringMatching(/was the last, since isPermanent says/);
    expect([live.warnings, live.errors.splice(0).slice(1)]).toEqual([[retried, retried], [last]]);

    live.undo.mockImplementation(() => fail(declined));
    await finish(atomic(() => step(live.own()).then(fail)));
    expect([live.warnings.length, live.errors]).toEqual([2, [last]]);
  });

  test.each(NOT_TRUE)('%s from isPermanent keeps trying', async (_, isPermanent) => {
    const live = await startWith({ isPermanent }, { undo: () => fail() }, { attempts: 3 });
    await finish(atomic(() => step(live.own()).then(fail), QUIET));
    await recovery();
    expect(await live.journal.failed()).toMatchObject([{ attempts: 3 }]);
  });

  test.each([
    [{ isRefusal: true }, /@Durable: isRefusal must be a function/],
    [{ isRefused: never }, /@Durable does not take "isRefused"/],
  ])('%p is refused', (options, message) => expect(() => Durable('a', options)).toThrow(message));
});
