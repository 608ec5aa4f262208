import { describe, expect, jest, test } from '@jest/globals';
import {
  allRejected,
  allSettled,
  and,
  consensus,
  majority,
  not,
  or,
  undoable,
  xor,
} from 'nestjs-promise-logic/gates';
import { defer, of, throwError } from 'rxjs';
import {
  advance,
  after,
  fail,
  failAfter,
  never,
  probe,
  reasonOf,
  unhandledIn,
  useFakeTimers,
} from '../support/async.js';

useFakeTimers();

function ledger() {
  const undone = [];
  const op = (value, ms = 1) =>
    undoable(
      () => after(ms, value),
      (given) => undone.push(given),
    );
  return { undone, op };
}

test.each([
  ['the gate passes', (op) => and([op('a'), op('b')]), []],
  ['allSettled hands every value over', (op) => allSettled([op('a'), fail]), []],
  ['the gate fails', (op) => and([op('a'), failAfter(5)]), ['a']],
  ['two succeed under xor', (op) => xor([op('a'), op('b')]), ['a', 'b']],
  ['another input wins', (op) => or([op('a'), op('late', 50)]), ['late']],
  [
    'the gate settles early',
    (op) => majority([op('a'), op('b'), op('c', 50)], { early: true }),
    ['c'],
  ],
  ['the gate times out', (op) => and([op('a'), op('b', 50)], { timeout: 10 }), ['a', 'b']],
  [
    'the input times out',
    (op) => or([op('a', 50), () => 1], { inputTimeout: 10, concurrency: 1 }),
    ['a'],
  ],
  [
    'accept refuses it',
    (op) => allSettled([op('a'), op('b')], { accept: (value) => value === 'b' }),
    ['a'],
  ],
  ['the gate gives only reasons', (op) => allRejected([op('a')]), ['a']],
  ['not fails', (op) => not(op('a')), ['a']],
  ['it dissents', (op) => consensus([op('x'), op('y'), op('y')]), ['x']],
  ['its task rejects', (_, undone) => or([undoable(fail, () => undone.push('a'))]), []],
  ['a task returns it', (op) => and([() => op('a'), fail()]), ['a']],
  ['an outer gate keeps it', (op) => and([or([op('a')]), () => and([op('b')])]), []],
  ['an outer gate fails later', (op) => and([and([or([op('a')])]), failAfter(20)]), ['a']],
  ['an outer gate has already failed', (op) => and([or([op('a', 50)]), fail()]), ['a']],
  [
    'an outer gate cancels its gate',
    (op) => or([() => and([op('a'), op('b', 50)]), after(10)]),
    ['a', 'b'],
  ],
  ['an outer gate refuses its options', (op) => and([or([op('a')])], { bogus: 1 }), ['a']],
  ['a then after its gate throws', (op) => allSettled([or([op('a')]).then(fail)]), ['a']],
  [
    'a then after its gate runs out of time',
    (op) =>
      or([op('a')])
        .then(never)
        .maxTimer(10),
    [],
  ],
])('when %s', async (_, call, expected) => {
  const { undone, op } = ledger();
  call(op, undone).catch(() => {});
  await advance(100);
  expect(undone.sort()).toEqual(expected);
});

test('a gate that two others share is undone only if neither keeps it', async () => {
  const { undone, op } = ledger();
  const shared = or([op('a')]);
  void Promise.allSettled([and([shared, fail()]), and([shared])]);
  await advance(10);
  expect(undone).toEqual([]);
});

test('a running undoable is never aborted, and keeps its place under concurrency', async () => {
  const [first, second] = [probe(), probe()];
  const controller = new AbortController();
  const undo = jest.fn();
  const inner = () => or([undoable(first, undo), second], { concurrency: 1, inputTimeout: 10 });
  const gate = reasonOf(and([inner], { signal: controller.signal }));
  await advance(20);
  controller.abort();
  await gate;
  first.resolve('late');
  await advance(0);
  expect([first.signal.aborted, second.starts, undo.mock.calls]).toEqual([false, 0, [['late']]]);
});

test('the gate does not wait for an undo, and an undo that is an Observable is run', async () => {
  const ran = jest.fn(() => of());
  await reasonOf(
    xor([
      undoable(of(1), never),
      undoable(
        () => 2,
        () => defer(ran),
      ),
    ]),
  );
  expect(ran).toHaveBeenCalledTimes(1);
});

describe('a failed undo', () => {
  const failing = {
    card: undoable(
      () => 1,
      () => throwError(() => 'refund failed'),
    ),
  };

  test('goes to onUndoError', async () => {
    const onUndoError = jest.fn();
    await allRejected(failing, { onUndoError });
    await advance(0);
    expect(onUndoError.mock.calls).toEqual([['refund failed', 'card', 1]]);
  });

  test('goes to the console by default, and also when onUndoError fails', async () => {
    const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
    const unhandled = await unhandledIn(async () => {
      await allRejected(failing);
      await advance(0);
      await allRejected(failing, { onUndoError: () => fail('handler failed') });
    });
    const [first, second] = logged.mock.calls;
    logged.mockRestore();
    expect(first.slice(-2)).toEqual([
      'The undo of "card" in "allRejected" failed',
      'refund failed',
    ]);
    expect(second.at(-1).errors).toEqual(['refund failed', 'handler failed']);
    expect(unhandled).toEqual([]);
  });
});
