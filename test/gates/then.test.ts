// Who owns a value once a `then` callback has it.
import { describe, expect, test } from '@jest/globals';
import { allSettled, and, atomic, maxTimer, MaxTimer, race, step } from 'nestjs-promise-logic';
import { advance, after, fail, failAfter, useFakeTimers, watch } from '../support/async.js';
import { call } from '../support/decorate.js';
import { muteWarnings } from '../support/warnings.js';
import { writes } from '../support/writes.js';

muteWarnings();
useFakeTimers();

async function run(program) {
  const { log, write } = writes();
  const save = async () => after(50).then(() => log.push('saved'));
  const state = watch(program({ write, save }));
  await advance(200);
  return [...log, state.reason?.type ?? state.status].join(', ');
}

const boom = () => {
  throw new Error('boom');
};

describe.each([
  ['.maxTimer', (chain) => chain().maxTimer(10)],
  ['maxTimer of the promise', (chain) => maxTimer(chain(), 10)],
  ['maxTimer of a task', (chain) => maxTimer(chain, 10)],
  ['@MaxTimer', (chain) => call([MaxTimer(10)], chain)],
])('under %s', (_, timed) => {
  test.each([
    ['a slow save stands', (gate, save) => gate.then(save), 'do a, saved, TIMEOUT_ERROR'],
    [
      'so does one further down the chain',
      (gate, save) => gate.then(String).catch(boom).then(save),
      'do a, saved, TIMEOUT_ERROR',
    ],
    [
      'so does one that has yet to get the value',
      (gate, save) => gate.finally(() => after(20)).then(save),
      'do a, saved, TIMEOUT_ERROR',
    ],
    ['a throw undoes nothing', (gate) => gate.then(boom), 'do a, rejected'],
    ['nor does a rejection', (gate) => gate.then(fail), 'do a, rejected'],
    [
      'a value that no callback gets is undone',
      (gate) => gate.finally(() => after(20)),
      'do a, undo a, TIMEOUT_ERROR',
    ],
  ])('%s', async (_, chain, expected) => {
    expect(await run(({ write, save }) => timed(() => chain(step(write('a')), save)))).toBe(
      expected,
    );
  });

  test('a gate that is too slow is undone, and its callback never runs', async () => {
    expect(await run(({ write, save }) => timed(() => step(write('a', 20)).then(save)))).toBe(
      'do a, undo a, TIMEOUT_ERROR',
    );
  });
});

describe.each([
  ['before the write lands', 1],
  ['during the callback', 10],
  ['after the callback', 100],
])('when a gate drops the chain %s', (_, ms) => {
  const dropping = (chain) => and([chain, failAfter(ms)]);

  test('a saved order stands', async () => {
    expect(await run(({ write, save }) => dropping(step(write('a', 5)).then(save)))).toBe(
      'do a, saved, AND_ERROR',
    );
  });

  test.each([
    ['further down the chain', (gate, save) => gate.then(save).then(fail)],
    ['beside it', (gate, save) => and([gate.then(save), gate.then(() => failAfter(20))])],
  ])('it also stands if a callback %s fails', async (_, chain) => {
    expect(await run(({ write, save }) => dropping(chain(step(write('a', 5)), save)))).toBe(
      'do a, saved, AND_ERROR',
    );
  });

  test.each([
    ['only maps the value', (value) => ({ value })],
    ['fails', () => failAfter(20)],
  ])('a write whose callback %s is undone', async (_, callback) => {
    expect(await run(({ write }) => dropping(step(write('a', 5)).then(callback)))).toBe(
      'do a, undo a, AND_ERROR',
    );
  });
});

describe('a gate that is an input for the second time', () => {
  const retry = (first) => and([first, failAfter(5)]).catch(() => and({ first }));

  test.each([
    ['a write', (write) => step(write('a'))],
    ['a gate over a write', (write) => and([step(write('a')), 1])],
  ])('is refused if it is %s, and has been undone', async (_, gate) => {
    const { log, write } = writes();
    const states = [retry(gate(write)), atomic(() => retry(gate(write)))].map(watch);
    await advance(10);
    expect(log).toEqual(['do a', 'do a', 'undo a', 'undo a']);
    for (const { reason } of states)
      expect(reason.message).toMatch(/^and: input "first" is a gate that was discarded before/);
  });

  test.each([
    ['was still running', ({ write }) => step(write('a', 10)), 'do a, fulfilled'],
    ['gave a read', ({ write }) => race([() => 1, write('a', 1)]), 'do a, undo a, fulfilled'],
  ])('passes if it %s', async (_, gate, expected) => {
    expect(await run((world) => retry(gate(world)))).toBe(expected);
  });
});

test('the warning names the input and the remedy', async () => {
  await run(({ write, save }) => race({ order: step(write('a')).then(save), late: after(5) }));
  expect(console.warn).toHaveBeenCalledWith(
    '%s',
    expect.stringMatching(
      /race: input "order" was discarded, but this gate does not undo it.* inside an atomic/,
    ),
  );
});

test("a gate's inputTimeout leaves a saved order alone", async () => {
  const program = ({ write, save }) =>
    allSettled([() => step(write('a')).then(save)], { inputTimeout: 10 });
  expect(await run(program)).toBe('do a, saved, fulfilled');
});

test('an atomic that throws undoes a value that a callback took', async () => {
  const program = ({ write, save }) => atomic(() => step(write('a')).then(save).then(boom));
  expect(await run(program)).toBe('do a, saved, undo a, rejected');
});
