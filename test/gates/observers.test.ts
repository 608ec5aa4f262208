import { expect, jest, test } from '@jest/globals';
import { createPromiseLogic, undoable } from 'nestjs-promise-logic/gates';
import {
  advance,
  after,
  fail,
  failAfter,
  never,
  unhandledIn,
  useFakeTimers,
} from '../support/async.js';

useFakeTimers();

test("an observer hears the start, each input's fate once, the verdict and the undo", async () => {
  const events = [];
  const calls = new Set();
  const record = (hook) => (call, event) => calls.add(call) && events.push([hook, event]);
  const observer = Object.fromEntries(
    ['onStart', 'onInput', 'onVerdict', 'onUndo'].map((hook) => [hook, record(hook)]),
  );
  const inputs = {
    watched: never(),
    stuck: never,
    bad: () => failAfter(3, 'no'),
    late: undoable(
      () => after(50),
      () => after(7),
    ),
    won: () => after(5),
    spare: never,
  };
  createPromiseLogic({ observers: [observer] }).or(inputs, { name: 'demo', hedge: 10 });
  await advance(200);

  expect([...calls]).toEqual([{ gate: 'or', name: 'demo', size: 6 }]);
  expect(events).toEqual([
    ['onStart', undefined],
    ['onInput', { key: 'bad', status: 'rejected', duration: 3, hedged: true, reason: 'no' }],
    ['onInput', { key: 'won', status: 'fulfilled', duration: 5, hedged: true }],
    ['onInput', { key: 'watched', status: 'pending', duration: 45, hedged: false }],
    ['onInput', { key: 'stuck', status: 'cancelled', duration: 35, hedged: true }],
    ['onInput', { key: 'spare', status: 'skipped', duration: 0, hedged: false }],
    ['onVerdict', { outcome: 'passed', duration: 45 }],
    ['onInput', { key: 'late', status: 'fulfilled', duration: 50, hedged: true }],
    ['onUndo', { key: 'late', status: 'fulfilled', duration: 7 }],
  ]);
});

test('an observer that throws, rejects or misuses start changes no result, and is logged', async () => {
  const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
  const thrower = () => {
    throw new Error('observer');
  };
  const observers = [
    { onStart: thrower, onInput: thrower, onVerdict: () => fail(), aroundTask: thrower },
    { aroundTask: (_, start) => [start(), start()] },
    { aroundTask() {} },
  ];
  const task = jest.fn(() => 1);
  const unhandled = await unhandledIn(async () => {
    expect(await createPromiseLogic({ observers }).and([task])).toEqual([1]);
  });
  expect([task.mock.calls.length, logged.mock.calls.length, unhandled]).toEqual([1, 4, []]);
  logged.mockRestore();
});
