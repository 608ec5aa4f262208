import { describe, expect, test } from '@jest/globals';
import { stream } from 'nestjs-promise-logic/gates';
import {
  advance,
  after,
  fail,
  flush,
  never,
  probe,
  reasonOf,
  unhandledIn,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { writes } from '../support/writes.js';

useFakeTimers();

function* sync(state, make, count) {
  try {
    while (state.pulled < count) yield make(state.pulled++);
  } finally {
    state.closed = true;
  }
}

async function* async(...args) {
  yield* sync(...args);
}

describe.each([sync, async])('over %p', (generate) => {
  function source(make, count = Infinity) {
    const state = { pulled: 0, closed: false };
    return [generate(state, make, count), state];
  }

  test('it pulls only as the loop keeps up, and closes the source when the loop is left', async () => {
    const [inputs, state] = source((n) => () => n);
    const entries = stream(inputs, { concurrency: 3 });
    await flush();
    expect(state.pulled).toBe(3);
    for await (const { key, value } of entries) {
      await flush();
      expect([value, state.pulled]).toEqual([key, key + 4]);
      if (key === 5) break;
    }
    expect(state).toEqual({ pulled: 9, closed: true });
  });

  test('it gives every outcome, and ends with the source', async () => {
    const seen = [];
    const [inputs] = source((n) => () => (n === 1 ? fail('no') : n), 3);
    for await (const entry of stream(inputs, { concurrency: 2 })) seen.push(entry);
    expect(seen.sort((a, b) => a.key - b.key)).toEqual([
      { key: 0, status: 'fulfilled', value: 0 },
      { key: 1, status: 'rejected', reason: 'no' },
      { key: 2, status: 'fulfilled', value: 2 },
    ]);
    expect((await stream(source(never, 0)[0], { concurrency: 2 }).next()).done).toBe(true);
  });

  test('leaving undoes what the loop has not seen', async () => {
    const { undone, write } = writes();
    for await (const { key } of stream(source((n) => write(n))[0], { concurrency: 2 })) {
      await flush();
      if (key === 1) break;
    }
    await flush();
    expect(undone()).toBe('undo 2, undo 3');
  });

  test("the source's error is thrown, and cancels what runs", async () => {
    const task = probe();
    const [inputs] = source((n) => {
      if (n) throw 'broken';
      return task;
    });
    expect(await reasonOf(stream(inputs, { concurrency: 2 }).next())).toBe('broken');
    expect(task.signal.aborted).toBe(true);
  });

  test('a timeout closes the source', async () => {
    const [inputs, state] = source(() => never);
    const read = watch(stream(inputs, { concurrency: 2, timeout: 5 }).next());
    await advance(5);
    expect([read.reason.type, state.closed]).toEqual(['TIMEOUT_ERROR', true]);
  });
});

test('leaving does not wait for a source that hangs', async () => {
  async function* stuck() {
    yield 1;
    await never();
  }
  for await (const { value } of stream(stuck(), { concurrency: 2 })) if (value) break;
  expect((await stream(stuck()).next()).value).toHaveProperty('value', 1);
});

test('promises that already run are all watched at once', async () => {
  const unhandled = await unhandledIn(async () => {
    stream(new Set([() => after(5), fail(), fail()]).values(), { concurrency: 1 });
    await advance(5);
  });
  expect(unhandled).toEqual([]);
});
