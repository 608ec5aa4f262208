import 'reflect-metadata';
import { describe, expect, jest, test } from '@jest/globals';
import * as logic from 'nestjs-promise-logic';
import {
  advance,
  after,
  fail,
  never,
  probe,
  reasonOf,
  unhandledIn,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { call, Foreign } from '../support/decorate.js';

const { And, AtLeast, GatePromise, inputs, Majority, MaxTimer, Not, Or, undoable } = logic;

useFakeTimers();

describe.each([
  ['an array', (list) => () => list()],
  ['inputs()', (list) => () => inputs(list())],
  ['an array, async', (list) => async () => list()],
  ['inputs(), async', (list) => async () => inputs(list())],
])('a method that returns %s', (_, method) => {
  test.each([
    ['And', undefined, [1, 2], [1, 2]],
    ['Or', undefined, [fail, 2], 2],
    ['Xor', undefined, [1, fail], 1],
    ['Nand', undefined, [1, fail], [1]],
    ['Nor', undefined, [fail], []],
    ['Xnor', undefined, [1, 2], [1, 2]],
    ['Majority', { max: 0.4 }, [1, 2, fail, fail], [1, 2]],
    ['Race', undefined, [never, 2], 2],
    ['AllSettled', undefined, [1], [{ status: 'fulfilled', value: 1 }]],
    ['AllFulfilled', undefined, [fail, 2], [2]],
    ['AllRejected', undefined, [() => fail('no'), 2], ['no']],
    ['AtLeast', { count: 1, early: true }, [1, never], [1]],
    ['AtMost', { count: 1 }, [1, fail], [1]],
    ['Exactly', { count: 2 }, [1, fail, 3], [1, 3]],
    ['Consensus', undefined, [1, 2, 2], 2],
  ])('@%s', async (name, options, list, expected) => {
    const result = call(
      [logic[name](options)],
      method(() => list),
    );
    expect(result).toBeInstanceOf(GatePromise);
    expect(await result).toEqual(expected);
  });
});

describe('@Not', () => {
  test.each([
    ['a promise', () => fail('no')],
    ['a task', () => () => fail('no')],
    ['a list of one', () => [fail('no')]],
    ['inputs(), async', async () => inputs([() => fail('no')])],
    ['a gate', () => logic.race([fail('no')])],
  ])('inverts %s', async (_, body) => {
    expect(await call([Not()], body)).toBe('no');
  });

  test('fails on a value, even an array, and refuses several inputs', async () => {
    await expect(call([Not()], async () => [1, 2])).rejects.toHaveProperty('type', 'NOT_ERROR');
    await expect(call([Not()], () => [fail(), fail()])).rejects.toThrow(
      '@Not takes one input, got 2',
    );
  });

  test('passes when its promise runs past inputTimeout', async () => {
    const state = watch(call([Not({ inputTimeout: 10 })], never));
    await advance(10);
    expect(state.value.type).toBe('TIMEOUT_ERROR');
  });
});

test('a throw in the method is a rejection with that same error', async () => {
  const error = new Error('own');
  const thrower = () => {
    throw error;
  };
  for (const decorator of [Or(), Not(), MaxTimer(5)])
    await expect(call([decorator], thrower)).rejects.toBe(error);
  await expect(call([Or()], async () => thrower())).rejects.toBe(error);
});

test("the gate is named for its method, and a call's options outrank the decorator's", async () => {
  const error = await reasonOf(
    call([Majority({ max: 0.1, errorType: 'FEEDS' })], () => inputs([1, fail], { max: 1 })),
  );
  expect(error).toMatchObject({ gateName: 'Subject.run', type: 'FEEDS' });
  const agreed = call([logic.Consensus({ count: 1 })], () => inputs([1, 2, 2], { max: 0.5 }));
  expect(await agreed).toBe(2);
});

test('a timeout counts from the call of an async method, unless inputs() sets another', async () => {
  const late = (options) =>
    watch(call([And({ timeout: 20 })], () => after(10, inputs([() => after(15)], options))));
  const [bound, freed] = [late(), late({ timeout: 100 })];
  await advance(25);
  expect([bound.reason.type, freed.status]).toEqual(['TIMEOUT_ERROR', 'fulfilled']);
});

describe.each([
  ['above the gate', () => [MaxTimer(50, 'Too slow'), And()]],
  ['below the gate', () => [And(), MaxTimer(50, 'Too slow')]],
  ['above, with a wrapper between', () => [MaxTimer(50, 'Too slow'), Foreign, And()]],
  ['below, with a wrapper between', () => [And(), Foreign, MaxTimer(50, 'Too slow')]],
])('@MaxTimer %s', (_, decorators) => {
  test('cancels the tasks and undoes the values', async () => {
    const [task, undo] = [probe(), jest.fn()];
    const state = watch(call(decorators(), () => [task, undoable(() => 'paid', undo)]));
    await advance(50);
    expect(state.reason).toMatchObject({ type: 'TIMEOUT_ERROR', message: 'Too slow' });
    expect([task.signal.aborted, undo.mock.calls]).toEqual([true, [['paid']]]);
  });

  test('starts no task of an async method that returns too late', async () => {
    const task = probe();
    const unhandled = await unhandledIn(async () => {
      watch(call(decorators(), () => after(60).then(() => [task, fail()])));
      await advance(100);
    });
    expect([task.starts, unhandled]).toEqual([0, []]);
  });

  test('leaves no timer after a success', async () => {
    expect(await call(decorators(), () => [1])).toEqual([1]);
    expect(jest.getTimerCount()).toBe(0);
  });
});

test('@MaxTimer bounds a method with no gate, and cancels a gate that it returns', async () => {
  expect(await call([MaxTimer(50)], () => [1, 2])).toEqual([1, 2]);
  const task = probe();
  const state = watch(call([MaxTimer('50')], () => logic.and([task])));
  await advance(50);
  expect([state.reason.message, task.signal.aborted]).toEqual([
    'Promise timed out after 50 ms',
    true,
  ]);
});

test('this is right in inherited and static methods, and the name and length survive', async () => {
  class Base {
    static label = 'base';
    label = 'base';
    @MaxTimer(5) @And() own(suffix) {
      return [this.label + suffix];
    }
    @Or() static shared() {
      return [this.label];
    }
  }
  class Child extends Base {
    static label = 'child';
    label = 'child';
  }
  expect([await new Child().own('!'), await Child.shared()]).toEqual([['child!'], 'child']);
  expect([Base.prototype.own.name, Base.prototype.own.length]).toEqual(['own', 1]);
});

test.each([
  [() => Majority({ max: 2 }), /max must be from 0 to 1, got 2/],
  [() => And({ hedge: 1 }), /does not take "hedge"/],
  [() => AtLeast(), /count must be/],
  [() => MaxTimer('2s'), /@MaxTimer: ms .* got "2s"/],
  [() => call([And(), Or()], () => []), /Subject.run has both @And and @Or/],
  [() => call([And(), Foreign, MaxTimer(1), Or()], () => []), /has both/],
  [() => And()({}, 'field', undefined), /@And must decorate a method/],
])('mistake %# is refused at class definition', (define, message) => {
  expect(define).toThrow(message);
});

test('inputs() without a gate cannot be serialised, and under @MaxTimer is combined', async () => {
  expect(() => JSON.stringify({ nested: inputs([1]) })).toThrow(/no gate decorator/);
  expect(await call([MaxTimer(5)], () => inputs([1]))).toEqual([1]);
});
