// Ways in which an undo, or a failure, could pass unnoticed.
import { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { afterEach, beforeEach, describe, expect, jest, test } from '@jest/globals';
import {
  allRejected,
  and,
  createPromiseLogic,
  inputs,
  majority,
  optional,
  PromiseLogic,
  step,
  stream,
  undoable,
} from 'nestjs-promise-logic';
import {
  advance,
  after,
  fail,
  failAfter,
  flush,
  never,
  probe,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { muteWarnings } from '../support/warnings.js';
import { writes } from '../support/writes.js';

muteWarnings();
useFakeTimers();

const ignore = () => {};

test.each([
  [
    'iterator.throw()',
    async (entries) => {
      await entries.next();
      await expect(entries.throw(new Error('stop'))).rejects.toThrow('stop');
    },
  ],
  [
    'a break over Readable.from',
    async (entries) => {
      for await (const entry of Readable.from(entries)) if (entry) break;
    },
  ],
  [
    'a pipeline that fails',
    async (entries) => {
      const sink = new Writable({ objectMode: true, write: (_, __, done) => done(Error('full')) });
      await expect(pipeline(Readable.from(entries), sink)).rejects.toThrow('full');
    },
  ],
])('a stream that is left by %s cancels and undoes the rest', async (_, leave) => {
  const { log, write } = writes();
  const reading = probe();
  await leave(stream([write('seen'), write('late', 50), reading]));
  await flush();
  await advance(50);
  expect([log, reading.signal.aborted]).toEqual([['do seen', 'do late', 'undo late'], true]);
});

test.each([
  ['optional(...)', (task) => optional(task), /return step\(optional/],
  ['a promise of one', async (task) => optional(task), /return step\(optional/],
  ['a list of them', (task) => [optional(task)], /return step\(optional/],
  ['a list of lists', (task) => [[undoable(task, ignore)]], /return and\(/],
  ['an object of undoables', (task) => ({ card: undoable(task, ignore) }), /return and\(/],
  ['inputs()', (task) => inputs([task]), /needs a gate decorator/],
])('an undo that returns %s fails, and shows the spelling', async (_, wrap, spelling) => {
  const [refund, onUndoError] = [jest.fn(), jest.fn()];
  await allRejected([undoable(ignore, () => wrap(refund))], { onUndoError });
  await advance(0);
  expect(refund).not.toHaveBeenCalled();
  expect(onUndoError.mock.calls).toMatchObject([
    [{ name: 'TypeError', message: expect.stringMatching(spelling) }, 0, undefined],
  ]);
});

test.each([
  [503, 1],
  [429, 1],
  [401, 1],
  [200, 0],
  [404, 0],
  [409, 0],
])('an undo that gives a Response with the status %d fails %d times', async (status, times) => {
  const onUndoError = jest.fn();
  const refund = async () => new Response('{}', { status });
  await allRejected([undoable(ignore, refund)], { onUndoError });
  await advance(0);
  expect(onUndoError.mock.calls.map(([{ message }]) => message)).toEqual(
    Array(times).fill(`It returned a Response with the status ${status}`),
  );
});

describe("an input's time limit counts from its start", () => {
  const inner = (timeout) => after(170).then(() => optional(never, 'inner', { timeout }));
  const write = () => after(170).then(() => undoable(never, ignore));

  test.each([
    ['a task gives a longer optional', 200, () => optional(() => inner(199), 0, { timeout: 200 })],
    ['a promise gives one', 200, () => optional(inner(199), 0, { timeout: 200 })],
    ['a task gives a shorter one', 180, () => optional(() => inner(10), 0, { timeout: 200 })],
    ['a promise gives an undoable', 200, () => optional(write(), 0, { timeout: 200 })],
    ['that is under inputTimeout', 200, write, { inputTimeout: 200 }],
  ])('when %s', async (_, ms, input, options = {}) => {
    const state = watch(step(input(), options));
    await advance(ms - 1);
    expect(state.status).toBe('pending');
    await advance(1);
    expect(state.status).not.toBe('pending');
  });

  test('but not while it waits for a place', async () => {
    const { write } = writes();
    const brought = ['a', 'b', 'c'].map(async (name) => write(name, 80));
    const state = watch(and(brought, { concurrency: 1, inputTimeout: 100 }));
    await advance(240);
    expect(state.value).toEqual(['a', 'b', 'c']);
  });
});

describe.each(['and', 'race', 'or', 'allSettled'])('%s of promises', (gate) => {
  const task = () => 'ran';
  const promise = Promise.resolve(1);

  test.each([
    ['an object that holds an undoable', (write) => ({ charge: write('a') })],
    ['a list that ends in one', (write) => [1, write('a')]],
    ['one further down', (write) => ({ items: [{ optional: optional(write('a')) }] })],
    ['a list of functions', () => [task]],
    ['a list of promises', () => [promise]],
    ['an undoable', (write) => write('a')],
    ['an optional value', () => optional('a')],
    ['inputs()', () => inputs([task])],
  ])('gives the same with an observer and without, if one brings %s', async (_, make) => {
    async function outcomeWith(logic) {
      const { log, write } = writes();
      const state = watch(logic[gate]([Promise.resolve(make(write)), Promise.resolve('second')]));
      await advance(0);
      return { log, status: state.status, value: state.value, error: state.reason?.message };
    }
    const observed = await outcomeWith(createPromiseLogic({ observers: [{}] }));
    expect(await outcomeWith(PromiseLogic)).toEqual(observed);
  });
});

test('a promise that brings an object of undoables is refused on the fast path', async () => {
  const brought = Promise.resolve({ charge: undoable(ignore, ignore) });
  await expect(and([brought])).rejects.toThrow(/input 0 holds undoables/);
});

test('a gate that a promise brings after the verdict is undone, on the fast path', async () => {
  const { log, write } = writes();
  const late = after(10).then(() => optional(step(write('a'))));
  expect(await PromiseLogic.or([late, 'first'])).toBe('first');
  await advance(20);
  expect(log).toEqual(['do a', 'undo a']);
});

describe('a kept straggler', () => {
  let logged;
  beforeEach(() => void (logged = jest.spyOn(console, 'error').mockImplementation(ignore)));
  afterEach(() => logged.mockRestore());

  test.each([
    ['rejects', () => failAfter(5, 'disk full'), 'disk full'],
    ['times out', never, 'timed out after 10 ms'],
    ['is not accepted', () => after(5, 'stale'), 'was not accepted'],
  ])('that %s is logged once', async (_, c, reason) => {
    const accept = (value) => value !== 'stale';
    const options = { name: 'save', stragglers: 'keep', inputTimeout: 10, accept };
    await majority({ a: 1, b: 1, c }, options);
    await advance(100);
    expect(logged.mock.calls).toEqual([
      ['%s', 'The straggler "c" in "save" failed', expect.stringContaining(reason)],
    ]);
  });

  test('that succeeds or is optional is not logged, nor is a failure that the gate saw', async () => {
    const nodes = [fail, 1, 1, 1, 1, () => after(5), optional(() => failAfter(5))];
    await majority(nodes, { stragglers: 'keep' });
    await advance(100);
    expect(logged).not.toHaveBeenCalled();
  });
});
