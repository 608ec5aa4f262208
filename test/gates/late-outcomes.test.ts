// What happens to an input that ends late, and what the caller, the log and the observers are told.
import { describe, expect, jest, test } from '@jest/globals';
import {
  and,
  atomic,
  createPromiseLogic,
  maxTimer,
  optional,
  or,
  step,
  undoable,
} from 'nestjs-promise-logic';
import {
  advance,
  after,
  fail,
  failAfter,
  never,
  probe,
  unhandledIn,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { writes } from '../support/writes.js';

useFakeTimers();

const ignore = () => {};

describe('a write that has run out of time', () => {
  test('and then rejects does not end its gate', async () => {
    const slow = undoable(() => failAfter(20), ignore);
    const state = watch(
      or([slow, optional(after(30, 'second'), '', { timeout: 50 })], { inputTimeout: 10 }),
    );
    await advance(30);
    expect(state).toEqual({ status: 'fulfilled', value: 'second' });
  });

  test('is undone, and not kept as a straggler', async () => {
    const { log, write } = writes();
    const inputs = [write('slow', 50), optional(write('second', 20), '', { timeout: 40 })];
    watch(or(inputs, { inputTimeout: 10, stragglers: 'keep' }));
    await advance(50);
    expect(log).toEqual(['do second', 'do slow', 'undo slow']);
  });
});

test("an input's time runs before and after its wait for a place, and not during it", async () => {
  const { write } = writes();
  const brought = after(15).then(() => write('brought', 100));
  const state = watch(and([write('first', 30), brought], { concurrency: 1, inputTimeout: 40 }));
  await advance(54);
  expect(state.status).toBe('pending');
  await advance(1);
  expect(state.reason.errors).toMatchObject([{ type: 'TIMEOUT_ERROR' }]);
});

test("a straggler's response, which nobody gets, is released", async () => {
  const response = new Response('late');
  await or([() => 'first', () => after(10, response)], { stragglers: 'keep' });
  await advance(10);
  expect(response.bodyUsed).toBe(true);
});

test('a task gets one signal, however often and however late it asks', async () => {
  let context;
  watch(step((given) => ((context = given), never()), { timeout: 10 }));
  await advance(10);
  expect(context.signal).toBe(context.signal);
  expect(context.signal.reason.message).toBe('Cancelled: a time limit ran out');
});

test('a task under maxTimer is cancelled with the atomic around it', async () => {
  const controller = new AbortController();
  const task = probe();
  const state = watch(atomic(() => maxTimer(task, 100), { signal: controller.signal }));
  controller.abort();
  await advance(0);
  expect(task.signal.aborted).toBe(true);
  task.resolve();
  await advance(0);
  expect(state.reason.type).toBe('ABORT_ERROR');
});

test('a gate that its own signal aborts rejects unhandled if nobody awaits it', async () => {
  const unhandled = await unhandledIn(() => void and([never], { signal: AbortSignal.abort() }));
  expect(unhandled).toMatchObject([{ type: 'ABORT_ERROR' }]);
});

describe('a then', () => {
  test("with no second callback passes the gate's reason on", async () => {
    await expect(step(() => fail('declined')).then(ignore)).rejects.toBe('declined');
  });

  test('that gives an undoable has not taken the value, so both writes are undone', async () => {
    const { undone, write } = writes();
    watch(and([step(write('a')).then(() => write('b')), failAfter(5)]));
    await advance(5);
    expect(undone().split(', ').sort()).toEqual(['undo a', 'undo b']);
  });
});

test.each([
  ['too-few', (logic) => logic.and([failAfter(20)])],
  ['timeout', (logic) => logic.and([never], { timeout: 20 })],
  ['error', (logic) => logic.race([failAfter(20)])],
])('an observer is told of a verdict of %s, with its error and duration', async (outcome, call) => {
  const onVerdict = jest.fn();
  await advance(5);
  const state = watch(call(createPromiseLogic({ observers: [{ onVerdict }] })));
  await advance(20);
  expect(onVerdict.mock.calls.map(([, event]) => event)).toEqual([
    { outcome, duration: 20, error: state.reason },
  ]);
});

test('an undo that rejects with text is logged without its credentials', async () => {
  const logged = jest.spyOn(console, 'error').mockImplementation(ignore);
  watch(and([undoable(ignore, () => fail('postgres://app:hunter2@db is down')), failAfter(5)]));
  await advance(5);
  const lines = logged.mock.calls.map((call) => call.slice(1).join(': '));
  logged.mockRestore();
  expect(lines).toEqual([
    expect.stringMatching(/^The undo of input 0 in "and" failed: .*is down$/),
  ]);
  expect(lines[0]).not.toContain('hunter2');
});
