import { getEventListeners } from 'node:events';
import { describe, expect, jest, test } from '@jest/globals';
import { allSettled, and, GatePromise, maxTimer, nor, or } from 'nestjs-promise-logic/gates';
import {
  advance,
  after,
  fail,
  never,
  probe,
  reasonOf,
  recordEvents,
  useFakeTimers,
  watch,
} from '../support/async.js';

useFakeTimers();

test('a GatePromise is a promise, and keeps its type until toPromise', async () => {
  const gate = and([1]);
  for (const promise of [gate, gate.then(String), gate.catch(String), gate.finally(String)]) {
    expect(promise).toBeInstanceOf(Promise);
    expect(promise).toBeInstanceOf(GatePromise);
  }
  expect(gate.toPromise()).not.toBeInstanceOf(GatePromise);
  expect(await gate.toPromise()).toEqual([1]);
});

describe.each([
  ['the timeout option', (task) => and([1, task], { timeout: 2000, errorType: 'MINE' })],
  ['.maxTimer', (task) => and([1, task]).maxTimer(2000)],
  ['.maxTimer after then', (task) => and([1, task]).then(String).catch(String).maxTimer(2000)],
  ['maxTimer of a gate', (task) => maxTimer(and([1, task]), 2000)],
  ['maxTimer of a task', (task) => maxTimer(task, 2000)],
])('%s', (_, call) => {
  test('rejects on time and cancels the work', async () => {
    const task = probe();
    const state = watch(call(task));
    await advance(1999);
    expect(state.status).toBe('pending');
    await advance(1);
    expect(state.reason).toMatchObject({
      type: 'TIMEOUT_ERROR',
      kind: 'timeout',
      message: 'Promise timed out after 2000 ms',
    });
    expect(task.signal.aborted).toBe(true);
  });

  test.each([() => 1, fail])('leaves no timer behind', async (task) => {
    await call(task).catch(() => {});
    expect(jest.getTimerCount()).toBe(0);
  });
});

test('the shortest of several limits wins, with its message and the inputs so far', async () => {
  const state = watch(
    and({ a: 1, b: never() }, { timeout: 50 }).maxTimer(10, 'Too slow').maxTimer(20),
  );
  await advance(10);
  expect(state.reason).toMatchObject({ message: 'Too slow', gate: 'and' });
  expect(state.reason.results).toEqual([
    { key: 'a', status: 'fulfilled', value: 1 },
    { key: 'b', status: 'pending' },
  ]);
  expect(jest.getTimerCount()).toBe(0);
});

test("maxTimer passes on a promise's own value and reason", async () => {
  expect(await maxTimer(Promise.resolve(0), 5)).toBe(0);
  await expect(maxTimer(fail('own'), 5)).rejects.toBe('own');
});

describe('inputTimeout', () => {
  test("counts from each input's own start", async () => {
    const stuck = probe();
    const state = watch(
      allSettled([stuck, () => after(80, 'ok'), never()], { inputTimeout: 100, concurrency: 1 }),
    );
    await advance(100);
    expect(stuck.signal.aborted).toBe(true);
    await advance(80);
    expect(state.value).toMatchObject([
      { reason: { type: 'TIMEOUT_ERROR' } },
      { value: 'ok' },
      { reason: { type: 'TIMEOUT_ERROR' } },
    ]);
  });

  test('makes nor pass', async () => {
    const state = watch(nor([never], { inputTimeout: 10 }));
    await advance(10);
    expect(state).toEqual({ status: 'fulfilled', value: [] });
  });
});

describe('signal', () => {
  test("rejects with the signal's reason as cause, and cancels the tasks", async () => {
    const controller = new AbortController();
    const task = probe();
    const gate = or([task], { signal: controller.signal });
    controller.abort('gone');
    expect(await reasonOf(gate)).toMatchObject({
      type: 'ABORT_ERROR',
      kind: 'aborted',
      cause: 'gone',
    });
    expect(task.signal.aborted).toBe(true);
  });

  test('already aborted, no task starts', async () => {
    const task = probe();
    const error = await reasonOf(or([task, 1], { signal: AbortSignal.abort() }));
    expect(error.results).toEqual([{ status: 'skipped' }, { status: 'pending' }]);
    expect(task.starts).toBe(0);
  });

  test('aborted by a task as it starts, the rest never do', async () => {
    const controller = new AbortController();
    const [inner, next] = [probe(), probe()];
    const first = () => (controller.abort(), and([inner]));
    await reasonOf(and([first, next], { signal: controller.signal }));
    await advance(0);
    expect([inner.signal.aborted, next.starts]).toEqual([true, 0]);
  });

  test('many gates share one listener, which the last one removes', async () => {
    const { signal } = new AbortController();
    const warnings = await recordEvents('warning', async () => {
      const gates = Array.from({ length: 100 }, () => and([1], { signal }));
      expect(getEventListeners(signal, 'abort')).toHaveLength(1);
      await Promise.all(gates);
    });
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
    expect(warnings).toEqual([]);
  });
});
