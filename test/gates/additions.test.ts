import { format } from 'node:util';
import { describe, expect, jest, test } from '@jest/globals';
import {
  allSettled,
  and,
  createPromiseLogic,
  nor,
  optional,
  or,
  PromiseLogic,
  step,
  undoable,
  xor,
} from 'nestjs-promise-logic/gates';
import { of } from 'rxjs';
import {
  advance,
  after,
  fail,
  failAfter,
  never,
  probe,
  reasonOf,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { writes } from '../support/writes.js';

useFakeTimers();

describe('step', () => {
  test("gives one input's value, or its own reason", async () => {
    expect([await step([1]), await step(() => 2), await PromiseLogic.step(of(3))]).toEqual([
      [1],
      2,
      3,
    ]);
    await expect(step(() => fail('own'))).rejects.toBe('own');
  });

  test.each([
    [{ errorMessage: 'No label' }, 'STEP_ERROR', 'No label'],
    [{ errorType: 'LABEL' }, 'LABEL', 'step needs its input to succeed, but it failed'],
  ])('with %j gives a gate error', async (options, type, message) => {
    const error = await reasonOf(step(() => fail('own'), options));
    expect(error).toMatchObject({ type, message, gate: 'step', cause: 'own' });
  });

  test("is on the factory, where it gives way to a gate's custom name", async () => {
    expect(await createPromiseLogic({ prefix: 'a_' }).a_step([1])).toEqual([1]);
    expect(await createPromiseLogic({ rename: { or: 'step' } }).step([1])).toBe(1);
  });
});

describe('optional', () => {
  test('gives the value, or the fallback for a failure, a refusal or slowness', async () => {
    const slow = probe();
    const inputs = {
      fine: optional(() => 1, 0),
      failed: optional(fail(), 0),
      bare: optional(() => fail()),
      refused: optional('bad', 'bad too'),
      slow: optional(slow, 'late', { timeout: 10 }),
      patient: optional(() => after(80, 'kept'), 'late', { timeout: 100 }),
      plain: optional(never(), 'gate'),
      returned: () => optional(never, 'inner', { timeout: 5 }),
    };
    const accept = (value) => !String(value).startsWith('bad');
    const state = watch(and(inputs, { inputTimeout: 50, accept, fatal: () => true }));
    await advance(10);
    expect(slow.signal.aborted).toBe(true);
    await advance(70);
    expect(state.value).toStrictEqual({
      fine: 1,
      failed: 0,
      bare: undefined,
      refused: 'bad too',
      slow: 'late',
      patient: 'kept',
      plain: 'gate',
      returned: 'inner',
    });
    expect(jest.getTimerCount()).toBe(0);
  });

  test('is cancelled and undone like any input, and undone if it was too slow', async () => {
    const { undone, write } = writes();
    const task = probe();
    watch(and([optional(write('a')), optional(task), failAfter(5)]));
    const state = watch(and([optional(write('b', 20), 'none', { timeout: 10 })]));
    await advance(30);
    expect([undone(), task.signal.aborted, state.value]).toEqual([
      'undo a, undo b',
      true,
      ['none'],
    ]);
  });

  test('shows its failure to observers', async () => {
    const onInput = jest.fn();
    await createPromiseLogic({ observers: [{ onInput }] }).and([optional(fail('no'))]);
    expect(onInput.mock.calls.map(([, event]) => event)).toMatchObject([
      { status: 'rejected', reason: 'no' },
    ]);
  });

  test('awaits a fallback that is a promise, if it needs it', async () => {
    expect(await and([optional(fail, Promise.resolve('cached')), optional(1, fail())])).toEqual([
      'cached',
      1,
    ]);
    await expect(step(optional(fail, fail('no cache')))).rejects.toBe('no cache');
  });

  test('refuses a bad option, options in place of the fallback, and a fallback to run', () => {
    expect(() => optional(1, { timeout: 5 })).toThrow(/options come third/);
    expect(() => optional(1, writes().write('a'))).toThrow(/fallback is never run/);
    expect(() => optional(1, 0, { timout: 1 })).toThrow(/optional does not take "timout"/);
  });
});

describe('fatal', () => {
  test('ends the gate with that reason, starts nothing more, and undoes the rest', async () => {
    const { undone, write } = writes();
    const backup = probe();
    const fatal = jest.fn((reason) => reason === 'declined');
    const inputs = { a: write('a'), b: () => fail('down'), c: () => fail('declined'), backup };
    await expect(allSettled(inputs, { concurrency: 1, fatal })).rejects.toBe('declined');
    await advance(0);
    expect([fatal.mock.calls, backup.starts, undone()]).toEqual([
      [
        ['down', 'b'],
        ['declined', 'c'],
      ],
      0,
      'undo a',
    ]);
  });

  test('hears of a write that is declined after its inputTimeout', async () => {
    const backup = probe();
    const card = undoable(
      () => failAfter(50, 'declined'),
      () => {},
    );
    const fatal = (reason) => reason === 'declined';
    const state = watch(or([card, backup], { concurrency: 1, inputTimeout: 20, fatal }));
    await advance(50);
    expect([state.reason, backup.starts]).toEqual(['declined', 0]);
  });

  test('holds for promises, and for a gate that the rejection would have passed', async () => {
    await expect(nor([fail('x')], { fatal: () => true, errorType: 'T' })).rejects.toBe('x');
  });

  test('that throws or is async fails the gate', async () => {
    await expect(or([fail(), never], { fatal: (reason) => reason.a.b })).rejects.toThrow(TypeError);
    await expect(or([fail(), never], { fatal: async () => false })).rejects.toThrow(
      /result of fatal must be/,
    );
  });
});

describe('onRejected', () => {
  test('runs once for a task that rejects, even late or in a gate that passes, and never with undo', async () => {
    const [undo, onRejected] = [jest.fn(), jest.fn()];
    const write = (task) => undoable(task, undo, { onRejected });
    await or([write(() => fail('now')), write(() => failAfter(5, 'late')), write(() => 1)]);
    await advance(10);
    expect([undo.mock.calls, onRejected.mock.calls]).toEqual([[], [['now'], ['late']]]);
  });

  test('is reported as an undo is', async () => {
    const [onUndo, onUndoError] = [jest.fn(), jest.fn()];
    const write = undoable(fail, () => {}, { onRejected: () => fail('stuck') });
    await createPromiseLogic({ observers: [{ onUndo }] }).nor({ write }, { onUndoError });
    await advance(0);
    expect(onUndoError.mock.calls).toEqual([['stuck', 'write', undefined]]);
    expect(onUndo.mock.calls[0][1]).toMatchObject({ key: 'write', status: 'rejected' });
  });
});

describe('the order of undo', () => {
  const inTurn = { concurrency: 1 };

  test('is side by side for what ran side by side', async () => {
    const { undone, write } = writes();
    watch(and([write('a', 0, 10), write('b', 0, 10), failAfter(5)]));
    await advance(15);
    expect(undone()).toBe('undo a, undo b');
  });

  test('is last first for what took turns, through nested gates, and past a failed undo', async () => {
    const { undone, write } = writes();
    const broken = undoable(
      () => 1,
      () => failAfter(5),
    );
    const nested = () => and([write('b1', 0, 5), write('b2', 0, 20)], inTurn);
    watch(
      and([write('a', 0, 1), nested, broken, write('c', 0, 30), fail], {
        ...inTurn,
        onUndoError() {},
      }),
    );
    await advance(60);
    expect(undone()).toBe('undo c, undo b2, undo b1');
    await advance(1);
    expect([undone(), jest.getTimerCount()]).toEqual(['undo c, undo b2, undo b1, undo a', 0]);
  });

  test('holds when an enclosing gate discards the sequence', async () => {
    const { undone, write } = writes();
    watch(and([and([write('a', 0, 1), write('b', 0, 9)], inTurn), failAfter(5)]));
    await advance(20);
    expect(undone()).toBe('undo b, undo a');
  });

  test('waits for a write that still runs, and for onRejected', async () => {
    const { log, write } = writes();
    watch(and([write('a'), write('b', 50)], { ...inTurn, timeout: 10 }));
    await advance(50);
    const lost = undoable(fail, () => {}, {
      onRejected: () => after(5).then(() => log.push('cancel')),
    });
    watch(and([write('c'), lost], inTurn));
    await advance(5);
    expect(log).toEqual(['do a', 'do b', 'undo b', 'undo a', 'do c', 'cancel', 'undo c']);
  });

  test.each([
    ['an undo', (write) => write('b', 0, Infinity)],
    ['a write', () => undoable(never, () => {})],
  ])('gives %s that hangs ten seconds', async (_, hung) => {
    const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
    const { undone, write } = writes();
    watch(and([write('a'), hung(write), never], { ...inTurn, timeout: 0 }));
    await advance(9999);
    expect(undone()).toBe('');
    await advance(2);
    expect(undone()).toBe('undo a');
    logged.mockRestore();
  });
});

test('the console gets no credential from a failed undo', async () => {
  const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
  const error = Object.assign(new Error('POST http://host/?key=SECRET'), {
    headers: { a: 'SECRET' },
  });
  const write = undoable(
    () => 1,
    () => fail(error),
  );
  await PromiseLogic.allRejected([write]);
  await PromiseLogic.allRejected([write], { onUndoError: () => fail(error) });
  await advance(0);
  const lines = logged.mock.calls.map((line) => format(...line));
  logged.mockRestore();
  expect(lines).toEqual(Array(2).fill(expect.stringContaining('POST http://host/?key=***')));
  expect(lines.join()).not.toContain('SECRET');
});

test('a running gate that one gate dropped stands if another then takes it', async () => {
  const { undone, write } = writes();
  const shared = step(write('a', 10));
  await or([shared, 1]);
  const state = watch(and([shared]));
  await advance(20);
  expect([state.value, undone()]).toEqual([['a'], '']);
});

describe.each([
  ['directly', (task) => task],
  ['in a nested gate', (task) => () => and([() => or([task])])],
])("the reason of a task's signal, %s", (_, nest) => {
  async function aborted(call) {
    const task = probe();
    const state = watch(call(nest(task)));
    await advance(10);
    expect(task.signal.reason.name).toBe('AbortError');
    return [task.signal.reason, state];
  }

  test('says that another input decided', async () => {
    const [won] = await aborted((task) => or([task, 1]));
    expect([won.message, won.cause]).toEqual([expect.stringContaining('another input'), undefined]);
    const [lost, { reason }] = await aborted((task) => and([task, fail]));
    expect(lost.message).toContain('another input');
    expect(lost.cause).toBe(reason);
  });

  test('says that time ran out', async () => {
    const [gate, { reason }] = await aborted((task) => and([task], { timeout: 5 }));
    expect([gate.message, gate.cause]).toEqual([expect.stringContaining('time limit'), reason]);
    const [input] = await aborted((task) => and([task], { inputTimeout: 5 }));
    expect([input.message, input.cause.type]).toEqual([gate.message, 'TIMEOUT_ERROR']);
  });

  test("gives the caller's reason", async () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort('gone'), 5);
    const [reason] = await aborted((task) => and([task], { signal: controller.signal }));
    expect([reason.message, reason.cause]).toEqual([expect.stringContaining('the caller'), 'gone']);
  });
});

test.each([
  [
    () => xor({ card: 1, wallet: 2 }),
    'xor needs exactly 1 of 2 inputs to succeed, but "card" and "wallet" succeeded',
  ],
  [
    () => or([fail, never], { inputTimeout: 5 }),
    'or needs at least 1 of 2 inputs to succeed, but input 0 failed and input 1 timed out',
  ],
  [
    () => or(Array(9).fill(fail)),
    'or needs at least 1 of 9 inputs to succeed, but inputs 0, 1, 2 and 6 more failed',
  ],
  [
    () => PromiseLogic.consensus({ a: 1, b: 2 }),
    'consensus needs at least 2 of 2 inputs to agree, but "a" and "b" did not agree',
  ],
  [() => PromiseLogic.not(1), 'not needs its input to fail, but it succeeded'],
  [() => and({ stock: fail }), 'and needs its input to succeed, but "stock" failed'],
  [() => or([]), 'or needs at least 1 of 0 inputs to succeed, but it has none'],
])('message %# says which rule, which input and why', async (call, message) => {
  const state = watch(call());
  await advance(5);
  expect(state.reason.message).toBe(message);
});
