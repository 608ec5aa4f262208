import { expect, jest, test } from '@jest/globals';
import {
  and,
  atLeast,
  majority,
  maxTimer,
  PromiseLogic,
  undoable,
} from 'nestjs-promise-logic/gates';
import { of } from 'rxjs';
import { fail, never, reasonOf } from '../support/async.js';

test.each([
  ['and', { timout: 5 }, TypeError, /and does not take "timout" \(got 5\); it takes name, timeout/],
  ['and', { max: 0.5 }, TypeError, /does not take "max"/],
  ['xor', { hedge: 5 }, TypeError, /does not take "hedge"/],
  ['allSettled', { early: true }, TypeError, /does not take "early"/],
  ['allFulfilled', { errorType: 'X' }, TypeError, /does not take "errorType"/],
  ['and', { toString: 1 }, TypeError, /does not take "toString"/],
  ['and', 5, TypeError, /options must be an object, got 5/],
  ['and', null, TypeError, /options must be an object, got null/],
  [
    'and',
    { timeout: NaN },
    RangeError,
    /timeout must be from 0 to 2147483647 ms, or Infinity, got NaN/,
  ],
  ['and', { timeout: -1 }, RangeError, /got -1/],
  ['and', { timeout: 2 ** 31 }, RangeError, /got 2147483648/],
  ['and', { inputTimeout: '2s' }, TypeError, /inputTimeout .* got "2s"/],
  ['and', { timeout: '' }, TypeError, /got ""/],
  ['and', { timeout: ' ' }, TypeError, /got " "/],
  ['and', { timeout: null }, TypeError, /got null/],
  ['and', { concurrency: 0 }, RangeError, /concurrency must be a whole number from 1/],
  ['and', { concurrency: 1.5 }, RangeError, /got 1.5/],
  ['and', { signal: new AbortController() }, TypeError, /signal must be an AbortSignal/],
  ['and', { accept: true }, TypeError, /accept must be a function/],
  ['and', { early: 'false' }, TypeError, /early must be true or false/],
  ['and', { errorType: 404 }, TypeError, /errorType must be a string/],
  ['majority', { max: 40 }, RangeError, /max must be from 0 to 1, got 40/],
  ['atLeast', undefined, TypeError, /count must be a whole number from 0, got undefined/],
  ['exactly', { count: -1 }, RangeError, /count/],
  ['consensus', { count: 0 }, RangeError, /count must be a whole number from 1/],
  ['consensus', { count: 2, max: 0.5 }, TypeError, /max must be unset beside count/],
])('%s with %p rejects, and starts nothing', async (gate, options, kind, message) => {
  const task = jest.fn();
  const error = await reasonOf(PromiseLogic[gate]([task], options));
  expect(error).toBeInstanceOf(kind);
  expect(error.message).toMatch(message);
  expect(task).not.toHaveBeenCalled();
});

test.each([
  ['a promise', Promise.resolve([1])],
  ['a thenable', { then() {} }],
  ['a task', () => 1],
  [
    'an undoable',
    undoable(
      () => 1,
      () => {},
    ),
  ],
  ['an Observable', of(1)],
  ['an async iterable', { async *[Symbol.asyncIterator]() {} }],
  ['a string', 'abc'],
  ['undefined', undefined],
  ['a date', new Date()],
])('%s is refused as inputs', async (_, inputs) => {
  await expect(and(inputs)).rejects.toThrow(/and: inputs must be an iterable or a plain object/);
});

test('too many inputs are refused, and an endless iterable is closed', async () => {
  let closed = false;
  function* endless() {
    try {
      for (;;) yield 1;
    } finally {
      closed = true;
    }
  }
  await expect(and(endless())).rejects.toThrow(RangeError);
  expect(closed).toBe(true);
  await expect(and(new Array(2 ** 32 - 1))).rejects.toThrow(/at most 1000000/);
});

test('numbers may be text, Infinity is no limit, and undefined is unset', async () => {
  const options = {
    max: ' 0.4 ',
    timeout: 'Infinity',
    concurrency: Infinity,
    hedge: undefined,
    by: undefined,
  };
  expect(await majority([1, 2, fail(), fail()], options)).toEqual([1, 2]);
  await expect(maxTimer(never, '1')).rejects.toThrow('Promise timed out after 1 ms');
});

test('maxTimer refuses a bad time without starting its task', async () => {
  const task = jest.fn();
  await expect(maxTimer(task, -5)).rejects.toThrow(/maxTimer: ms must be .* got -5/);
  await expect(and([]).maxTimer(5, 404)).rejects.toThrow(/message must be a string/);
  expect(task).not.toHaveBeenCalled();
});

test('undoable refuses work that is already running, and a missing undo', () => {
  expect(() => undoable(Promise.resolve(), () => {})).toThrow(
    /task must be a function or an Observable/,
  );
  expect(() => undoable(() => 1)).toThrow(/undo must be a function/);
});

test('options may be getters of a class', async () => {
  class Config {
    get count() {
      return '1';
    }
  }
  expect(await atLeast([7], new Config())).toEqual([7]);
});
