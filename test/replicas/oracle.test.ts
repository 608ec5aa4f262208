import { describe, expect, jest, test } from '@jest/globals';
import { atLeast, consensus, majority } from 'nestjs-promise-logic/gates';
import { deferred, watch } from '../support/async.js';

jest.setTimeout(120_000);

// The oracle counts in whole tenths, so it is exact. The gates get the fractions.
const DOWN = null;
const GATES = { atLeast, consensus, majority };
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const subsets = (list) => list.reduce((all, x) => [...all, ...all.map((s) => [...s, x])], [[]]);

/** Knows the rule only as a test of one set of inputs, and tries every set and every future. */
function oracleFor({ gate, weights, count, max = 5, tolerance = 0, values }) {
  const indexes = [...weights.keys()];
  const total = sum(weights);
  const weightOf = (set) => sum(set.map((index) => weights[index]));
  const enough = (weight) =>
    count === undefined ? weight * 10 > max * total || weight === total : weight >= count;
  const groups = (state) =>
    subsets(indexes.filter((index) => typeof state[index] === 'number')).filter((set) => {
      const numbers = set.map((index) => state[index]);
      const agree = Math.max(...numbers) - Math.min(...numbers) <= tolerance;
      return enough(weightOf(set)) && (gate !== 'consensus' || agree);
    });
  const known = new Map();
  function judge(state) {
    const key = state.map(String).join();
    if (known.has(key)) return known.get(key);
    const passing = groups(state);
    const open = state.indexOf(undefined);
    const hopeful = (outcome) => judge(state.with(open, outcome)).status !== 'rejected';
    const pending = !passing.length && open >= 0 && [DOWN, ...values].some(hopeful);
    const status = passing.length ? 'fulfilled' : pending ? 'pending' : 'rejected';
    return known.set(key, { status, answers: answersOf(state, passing) }).get(key);
  }
  /** The heaviest group, then the largest, then the narrowest. Groups that tie may each answer. */
  function answersOf(state, passing) {
    if (gate !== 'consensus') return [state.filter((value) => typeof value === 'number').join()];
    const sorted = (set) => set.map((index) => state[index]).sort((a, b) => a - b);
    const width = (set) => sorted(set).at(-1) - sorted(set)[0];
    const order = (a, b) => weightOf(b) - weightOf(a) || b.length - a.length || width(a) - width(b);
    const [best] = passing.toSorted(order);
    return passing
      .filter((set) => !order(set, best))
      .map((set) => `${sorted(set)[(set.length - 1) >> 1]}`);
  }
  return judge;
}

/** Every sequence of arrivals, up to the one that settles the gate. */
function* histories(judge, values, state, arrivals = []) {
  if (judge(state).status !== 'pending') return yield { arrivals, ...judge(state) };
  for (const index of state.keys()) {
    if (state[index] !== undefined) continue;
    for (const outcome of [DOWN, ...values])
      yield* histories(judge, values, state.with(index, outcome), [...arrivals, [index, outcome]]);
  }
}

async function microtasks() {
  for (let turn = 0; turn < 6; turn++) await undefined;
}

async function check({ gate, weights, values = [1], asTasks = false, ...rule }) {
  const judge = oracleFor({ gate, weights, values, ...rule });
  const options = { early: true };
  if (weights.some((weight) => weight !== 10)) options.weights = weights.map((w) => w / 10);
  for (const [name, tenths] of Object.entries(rule)) options[name] = tenths / 10;
  const seen = new Set();
  const start = weights.map(() => undefined);
  for (const { arrivals, status, answers } of histories(judge, values, start)) {
    const inputs = weights.map(() => deferred());
    const given = inputs.map(({ promise }) => (asTasks ? () => promise : promise));
    const state = watch(GATES[gate](given, options));
    let right = true;
    for (const [index, outcome] of arrivals) {
      right &&= state.status === 'pending';
      if (outcome === DOWN) inputs[index].reject('down');
      else inputs[index].resolve(outcome / 10);
      await microtasks();
    }
    const answer = () =>
      [state.value]
        .flat()
        .map((value) => Math.round(value * 10))
        .join();
    right &&= state.status === status;
    right &&= status === 'rejected' ? !!state.reason.kind : answers.includes(answer());
    if (!right) throw new Error(JSON.stringify({ options, arrivals, status, answers, state }));
    seen.add(status);
  }
  return seen;
}

const BOTH = new Set(['fulfilled', 'rejected']);
const ones = (size) => Array(size).fill(10);
const WEIGHTS = [
  [30],
  [10, 0],
  [1, 2, 3],
  [20, 10, 10],
  [0, 7, 1, 6],
  [30, 10, 10, 10],
  [1, 2, 3, 4, 0],
  [50, 10, 20, 10, 10],
].map((weights) => ({ weights }));

describe.each(WEIGHTS)('weights of $weights tenths', ({ weights }) => {
  const total = sum(weights);

  test('majority', async () => {
    for (const max of [0, 3, 5, 10])
      expect(await check({ gate: 'majority', weights, max, asTasks: max === 5 })).toEqual(BOTH);
  });

  test('atLeast', async () => {
    for (const count of [3, total / 2, total])
      expect(await check({ gate: 'atLeast', weights, count })).toEqual(BOTH);
  });

  test('consensus', async () => {
    const rules = weights.length < 5 ? [{}, { max: 10 }, { count: 3 }] : [{}];
    for (const rule of rules)
      expect(await check({ gate: 'consensus', weights, values: [1, 2], ...rule })).toEqual(BOTH);
  });
});

describe('tolerance', () => {
  // 101.1 and 101.3 are just within 0.2, as are 101.3 and 101.5, but the outer two are not.
  const chain = { gate: 'consensus', tolerance: 2, values: [1011, 1013, 1015] };

  test.each([1, 2, 3, 4, 5])('over %i inputs', async (size) => {
    expect(await check({ ...chain, weights: ones(size) })).toEqual(BOTH);
  });

  test.each([
    { weights: ones(4), count: 20, values: [-2, -1, 1, 2] },
    { weights: ones(4), max: 10 },
    { weights: ones(3), tolerance: 0 },
    { weights: [20, 10, 10] },
    { weights: [1, 2, 3, 0] },
    { weights: [3, 1, 2, 3], count: 4 },
    { weights: [40, 10, 10, 10], count: 30 },
  ])('with %j', async (rule) => {
    expect(await check({ ...chain, ...rule })).toEqual(BOTH);
  });
});
