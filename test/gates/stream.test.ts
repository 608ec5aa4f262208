import { expect, test } from '@jest/globals';
import { stream, undoable } from 'nestjs-promise-logic/gates';
import {
  advance,
  after,
  failAfter,
  flush,
  never,
  probe,
  useFakeTimers,
  watch,
} from '../support/async.js';

useFakeTimers();

async function collect(entries, seen = []) {
  for await (const entry of entries) seen.push(entry);
  return seen;
}

test('yields in order of arrival, also to a reader that comes late', async () => {
  const entries = stream({ slow: after(20, 1), bad: failAfter(10, 'no'), now: () => 0 });
  await advance(20);
  expect(await collect(entries)).toEqual([
    { key: 'now', status: 'fulfilled', value: 0 },
    { key: 'bad', status: 'rejected', reason: 'no' },
    { key: 'slow', status: 'fulfilled', value: 1 },
  ]);
  expect(await collect(stream([]))).toEqual([]);
});

test('leaving the loop cancels what is left, and undoes only what was not yielded', async () => {
  const undone = [];
  const op = (value) =>
    undoable(
      () => value,
      () => undone.push(value),
    );
  const running = probe();
  for await (const { value } of stream([op('read'), op('unread'), running])) if (value) break;
  await flush();
  expect([undone, running.signal.aborted]).toEqual([['unread'], true]);
});

test.each([0, 1, 2])('return cancels while %i reads are waiting', async (reads) => {
  const task = probe();
  const entries = stream([task]);
  const waiting = Array.from({ length: reads }, () => entries.next());
  await entries.return();
  expect((await Promise.all(waiting)).every(({ done }) => done)).toBe(true);
  expect(task.signal.aborted).toBe(true);
});

test('a timeout is thrown after what had arrived, and a bad option at the first read', async () => {
  const seen = [];
  const state = watch(collect(stream([1, never], { timeout: 10 }), seen));
  await advance(10);
  expect([seen.length, state.reason.type]).toEqual([1, 'TIMEOUT_ERROR']);
  await expect(stream([1], { early: true }).next()).rejects.toThrow('stream does not take "early"');
});
