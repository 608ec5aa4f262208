import { describe, expect, test } from '@jest/globals';
import { and, atomic, step } from 'nestjs-promise-logic';
import { advance, after, fail } from '../support/async.js';
import {
  finish,
  LEASE,
  recovery,
  rows,
  standing,
  startReplica,
  undos,
  useWorld,
} from './support/world.js';

useWorld();

const HOUR = 3_600_000;

/** A replica with a step in each condition, which is also its input. They start 1 ms apart. */
async function startWithEveryKind() {
  const live = await startReplica({ name: ['write', 'other'], attempts: 2, backoff: () => HOUR });
  const { write, journal, onRun, onUndo } = live;
  const refuse = (...args) =>
    finish(atomic(() => step(write(...args)).then(fail), { onUndoError() {} }));
  const startedAt = Date.now();
  onUndo.failed = onUndo.waiting = () => fail();
  onUndo.busy = (apply, { attempt }) => (attempt === 1 ? fail() : after(LEASE / 2).then(apply));
  for (const label of ['failed', 'busy']) await refuse(label).then(() => advance(1));
  await journal.retryNow();
  await advance(0);
  await refuse('waiting', 1).then(() => advance(1));
  onRun.repeat = () => fail();
  await refuse('repeat').then(() => advance(1));
  void atomic(() => step(write('open')).then(() => after(LEASE / 2)));
  await advance(0);
  const ids = Object.fromEntries((await journal.list()).map(({ input, id }) => [input, id]));
  return Object.assign(live, { ids, startedAt });
}

const inputs = async (steps) => (await steps).map(({ input }) => input);

describe('list', () => {
  test('gives the steps in any state, oldest first', async () => {
    const { journal, ids, startedAt } = await startWithEveryKind();
    const steps = await journal.list();
    expect(steps.map((one) => [one.input, one.state, one.startedAt - startedAt])).toEqual([
      ['failed', 'failed', 0],
      ['busy', 'undoing', 1],
      ['waiting', 'undoing', 2],
      ['repeat', 'undoing', 3],
      ['open', 'open', 4],
    ]);
    expect(steps[2]).toEqual({
      id: ids.waiting,
      atomicId: (await rows()).find(({ id }) => id === ids.waiting).unit,
      name: 'other',
      input: 'waiting',
      state: 'undoing',
      attempts: 1,
      error: 'Error: down',
      startedAt: new Date(startedAt + 2),
      dueAt: new Date(startedAt + 2 + HOUR),
    });
    expect([steps[0].dueAt, steps[4].error]).toEqual([null, null]);
  });

  test('filters and pages', async () => {
    const { journal, ids } = await startWithEveryKind();
    const list = (options) => inputs(journal.list(options));
    expect(await list({ state: 'undoing' })).toEqual(['busy', 'waiting', 'repeat']);
    expect(await list({ state: 'undoing', name: 'write' })).toEqual(['busy', 'repeat']);
    expect(await list({ name: 'other' })).toEqual(['waiting']);
    expect(await list({ name: "' OR true" })).toEqual([]);
    expect(await list({ limit: 2, after: ids.busy })).toEqual(['waiting', 'repeat']);
  });

  test('keeps the order within a millisecond, and leaves the record of a commit out', async () => {
    const live = await startReplica();
    const labels = Array.from({ length: 50 }, (_, index) => `${index}`);
    const work = () => and(labels.map((label) => live.write(label))).then(() => live.save());
    const { value } = await finish(atomic(() => work().then(() => live.journal.list())));
    expect(await inputs(value)).toEqual(labels);
    expect(new Set(value.map(({ atomicId }) => atomicId)).size).toBe(1);
  });
});

describe('retryNow', () => {
  test('hurries what waits or has failed, and nothing else', async () => {
    const live = await startWithEveryKind();
    const before = undos().length;
    live.onUndo = {};
    expect(await live.journal.retryNow()).toBe(2);
    await advance(0);
    expect(undos().slice(before).sort()).toEqual(['undo failed', 'undo waiting']);
    expect(await inputs(live.journal.list())).toEqual(['busy', 'repeat', 'open']);
    await recovery();
    expect([standing(), await rows()]).toEqual([['open'], []]);
  });

  test('takes an id, a name, or both', async () => {
    const { journal, ids } = await startWithEveryKind();
    const none = [
      { id: ids.open },
      { id: ids.busy },
      { id: 'x' },
      { id: ids.failed, name: 'other' },
    ];
    for (const filter of none) expect(await journal.retryNow(filter)).toBe(0);
    expect(await journal.retryNow({ id: ids.failed })).toBe(1);
    await advance(0);
    expect(await journal.list({ limit: 1 })).toMatchObject([{ state: 'undoing', attempts: 1 }]);
    expect(await journal.retryNow({ name: 'other' })).toBe(1);
    await advance(0);
    expect(await inputs(journal.failed())).toEqual(['waiting']);
  });
});

test('dismiss settles a waiting step only when told to, and never one that is in hand', async () => {
  const { journal, ids } = await startWithEveryKind();
  expect(await journal.dismiss(ids.waiting)).toBe(false);
  for (const [label, id] of Object.entries(ids)) {
    const isInHand = label === 'open' || label === 'busy';
    expect([label, await journal.dismiss(id, { waiting: true })]).toEqual([label, !isInHand]);
  }
  expect(await inputs(journal.list())).toEqual(['busy', 'open']);
});

test('a query string can be passed on, and its blanks widen no action', async () => {
  const { journal, ids } = await startWithEveryKind();
  const query = (text) => Object.fromEntries(new URLSearchParams(text));
  expect(await journal.list(query('state=&name=&limit=&after='))).toHaveLength(5);
  expect(await inputs(journal.list(query('state=undoing&name=&limit=1')))).toEqual(['busy']);
  expect(await inputs(journal.failed(query('limit=&after=')))).toEqual(['failed']);
  for (const text of ['id=', 'name=', 'id=&name=write', `id=${ids.failed}&name=`])
    expect(await journal.retryNow(query(text))).toBe(0);
  expect(await journal.dismiss('', query('waiting=true'))).toBe(false);
  for (const text of ['waiting=', 'waiting=false', 'waiting=true'])
    expect(await journal.dismiss(ids.waiting, query(text))).toBe(text === 'waiting=true');
});

test('bad arguments are refused by name', async () => {
  const { journal } = await startReplica();
  await expect(journal.list({ state: 'committed' })).rejects.toThrow(/state must be "open"/);
  await expect(journal.list({ after: 'x' })).rejects.toThrow(/after must be a step's id/);
  await expect(journal.list({ name: '\0' })).rejects.toThrow(/name must be from 1 to 200/);
  await expect(journal.retryNow('id')).rejects.toThrow(/retryNow: options must be an object/);
  await expect(journal.retryNow({ ids: [] })).rejects.toThrow(/does not take "ids"/);
  await expect(journal.dismiss('x', { waiting: 1 })).rejects.toThrow(/waiting must be true or/);
});

test('a name that no replica claims is logged once', async () => {
  const [live, other] = [await startReplica({ name: 'gone' }), await startReplica()];
  await finish(atomic(() => step(live.write('a')).then(() => ((live.dead = true), fail()))));
  void atomic(() => step(other.write('b')).then(() => after(7 * LEASE)));
  await advance(8 * LEASE);
  expect(other.warnings).toEqual([expect.stringMatching(/named "gone" wait to be undone/)]);
});
