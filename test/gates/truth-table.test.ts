import { describe, expect, test } from '@jest/globals';
import { optional, PromiseLogic, PromiseLogicError, undoable } from 'nestjs-promise-logic/gates';
import { from } from 'rxjs';
import { deferred, fail, watch } from '../support/async.js';

// The oracle knows only when each gate succeeds over complete outcomes. It finds the moment of
// certainty by trying every way in which the pending inputs could end.
const GATES = [
  ['and', {}, 'AND_ERROR', (f, n) => f === n, 'values'],
  ['or', {}, 'OR_ERROR', (f) => f >= 1, 'first'],
  ['xor', {}, 'XOR_ERROR', (f) => f === 1, 'first'],
  ['nand', {}, 'NAND_ERROR', (f, n) => f < n, 'values'],
  ['nor', {}, 'NOR_ERROR', (f) => f === 0, 'values'],
  ['xnor', {}, 'XNOR_ERROR', (f, n) => f === 0 || f === n, 'values'],
  ['majority', {}, 'MAJORITY_ERROR', (f, n) => 2 * f > n, 'values'],
  ['majority', { max: 0 }, 'MAJORITY_ERROR', (f) => f > 0, 'values'],
  ['majority', { max: 0.4 }, 'MAJORITY_ERROR', (f, n) => 5 * f > 2 * n, 'values'],
  ['majority', { max: 1 }, 'MAJORITY_ERROR', (f, n) => n > 0 && f === n, 'values'],
  ['atLeast', { count: 0 }, 'AT_LEAST_ERROR', () => true, 'values'],
  ['atLeast', { count: 2 }, 'AT_LEAST_ERROR', (f) => f >= 2, 'values'],
  ['atMost', { count: 2 }, 'AT_MOST_ERROR', (f) => f <= 2, 'values'],
  ['exactly', { count: 2 }, 'EXACTLY_ERROR', (f) => f === 2, 'values'],
  ['consensus', { by: () => 'same' }, 'CONSENSUS_ERROR', (f, n) => 2 * f > n, 'first'],
];

// Falsy values and reasons must count like any other.
const PAYLOADS = [undefined, null, 0, false, ''];

const orders = (items) =>
  items.length
    ? items.flatMap((item) =>
        orders(items.filter((other) => other !== item)).map((rest) => [item, ...rest]),
      )
    : [[]];

class Thenable {
  #promise;
  constructor(promise) {
    this.#promise = promise;
  }
  then(resolve, reject) {
    this.#promise.then(resolve, reject);
  }
}

const TASKS = ['task', 'undoable', 'Observable', 'fallback', 'gate from a task'];

// Each makes an input that ends as the promise does.
const KINDS = Object.entries({
  promise: (promise) => promise,
  thenable: (promise) => new Thenable(promise),
  task: (promise) => () => promise,
  undoable: (promise) =>
    undoable(
      () => promise,
      () => {},
    ),
  Observable: (promise) => from(promise),
  fallback: (promise) => optional(() => fail('down'), promise),
  'nested gate': (promise) => PromiseLogic.race([promise]),
  'gate from a task': (promise) => () => PromiseLogic.step(() => promise),
});

/** How many of the first arrivals could be plain values, which arrive at once and in input order. */
function leadingValues(arrivals) {
  const end = arrivals.findIndex(({ ok, index }, step) => !ok || index < arrivals[step - 1]?.index);
  return end < 0 ? arrivals.length : end;
}

// `ticks` is how many microtasks an outcome may take to reach the caller.
const PASSES = [
  { name: 'promises', most: 5, ticks: 3, kindAt: () => KINDS[0] },
  { name: 'values', most: 4, ticks: 3, kindAt: () => KINDS[0], values: true },
  ...KINDS.slice(1).map((kind) => ({ name: kind[0], most: 3, ticks: 12, kindAt: () => kind })),
  { name: 'mixed', most: 4, ticks: 12, kindAt: (turn) => KINDS[turn % KINDS.length] },
];

function* scenarios(most) {
  for (let n = 0; n <= most; n++) {
    for (const order of orders([...Array(n).keys()])) {
      for (let bits = 0; bits < 2 ** n; bits++)
        yield order.map((index) => ({ index, ok: !!(bits & (1 << index)) }));
    }
  }
}

const inOrder = (arrived, ok) =>
  arrived
    .filter((input) => input.ok === ok)
    .sort((a, b) => a.index - b.index)
    .map(({ index }) => PAYLOADS[index]);

const resultsOf = (arrived, n) =>
  Array.from({ length: n }, (_, index) => {
    const input = arrived.find((candidate) => candidate.index === index);
    if (!input) return { status: 'pending' };
    return input.ok
      ? { status: 'fulfilled', value: PAYLOADS[index] }
      : { status: 'rejected', reason: PAYLOADS[index] };
  });

const PENDING = { status: 'pending' };
const passed = (value) => ({ status: 'fulfilled', value });

function expectation([gate, , type, succeeds, yields], early, arrived, n) {
  const f = arrived.filter(({ ok }) => ok).length;
  const endings = Array.from({ length: n - arrived.length + 1 }, (_, more) =>
    succeeds(f + more, n),
  );
  if (!endings.includes(true)) {
    const fewerWouldDo = Array.from({ length: f }, (_, fewer) => succeeds(fewer, n)).includes(true);
    const tooMany = fewerWouldDo || gate === 'nand';
    const kind = gate === 'xnor' ? 'split' : tooMany ? 'too-many' : 'too-few';
    return { status: 'rejected', reason: { type, gate, kind, results: resultsOf(arrived, n) } };
  }
  if (endings.includes(false)) return PENDING;
  if (yields === 'first') return passed(PAYLOADS[arrived.find(({ ok }) => ok).index]);
  return early || arrived.length === n ? passed(inOrder(arrived, true)) : PENDING;
}

function snapshot(state) {
  if (!(state.reason instanceof PromiseLogicError)) return { ...state };
  const { type, gate, kind, results } = state.reason;
  return { status: 'rejected', reason: { type, gate, kind, results } };
}

const text = (value) =>
  JSON.stringify(value, (_, item) => (item === undefined ? 'undefined' : item));

/** Compares the gate with `expected` after every arrival of every scenario. */
async function checkPass({ name, most, ticks, kindAt, values }, call, expected) {
  let count = 0;
  for (const arrivals of scenarios(most)) {
    const controls = arrivals.map(() => deferred());
    const inputs = controls.map(({ promise }, index) => {
      // A task that the gate has no need to start leaves its promise unwatched.
      promise.catch(() => {});
      return kindAt(count + index)[1](promise);
    });
    const ready = values ? leadingValues(arrivals) : 0;
    for (const { index } of arrivals.slice(0, ready)) inputs[index] = PAYLOADS[index];
    const state = watch(call(inputs));
    let wanted = PENDING;
    for (let step = 0; step <= arrivals.length; step++) {
      if (wanted === PENDING) wanted = expected(arrivals.slice(0, step), arrivals.length);
      // A verdict that needs no outcome starts no task.
      if (!step && wanted.reason?.results)
        wanted.reason.results = arrivals.map((_, index) => ({
          status: TASKS.includes(kindAt(count + index)[0]) ? 'skipped' : 'pending',
        }));
      if (step < ready) continue;
      const last = arrivals[step - 1];
      if (last) controls[last.index][last.ok ? 'resolve' : 'reject'](PAYLOADS[last.index]);
      for (let tick = 0; tick < ticks; tick++) await null;
      if (text(snapshot(state)) !== text(wanted)) {
        const where = { name, count, arrivals, step };
        expect({ ...where, state: snapshot(state) }).toStrictEqual({ ...where, state: wanted });
      }
    }
    count++;
  }
  expect(count).toBe([1, 2, 8, 48, 384, 3840].slice(0, most + 1).reduce((sum, n) => sum + n));
}

async function checkAll(call, expected) {
  for (const pass of PASSES) await checkPass(pass, call, expected);
}

describe.each([false, true])('all outcomes and orders of up to five inputs, early: %s', (early) => {
  test.each(GATES.map((row) => [row[0], row[1], row]))('%s %j', (gate, options, row) =>
    checkAll(
      (inputs) => PromiseLogic[gate](inputs, { ...options, early }),
      (arrived, n) => expectation(row, early, arrived, n),
    ),
  );

  test.each([
    ['allFulfilled', true],
    ['allRejected', false],
  ])('%s', (gate, ok) =>
    checkAll(
      (inputs) => PromiseLogic[gate](inputs, { early }),
      (arrived, n) => {
        const gathered = inOrder(arrived, ok);
        return arrived.length === n || (early && gathered.length) ? passed(gathered) : PENDING;
      },
    ),
  );
});

test('allSettled', () =>
  checkAll(PromiseLogic.allSettled, (arrived, n) =>
    arrived.length === n ? passed(resultsOf(arrived, n)) : PENDING,
  ));

test('race', () =>
  checkAll(PromiseLogic.race, ([first], n) => {
    if (!n)
      return {
        status: 'rejected',
        reason: { type: 'RACE_ERROR', gate: 'race', kind: 'too-few', results: [] },
      };
    if (!first) return PENDING;
    return first.ok
      ? passed(PAYLOADS[first.index])
      : { status: 'rejected', reason: PAYLOADS[first.index] };
  }));

test.each(PAYLOADS)('not, with %p', async (payload) => {
  await expect(PromiseLogic.not(Promise.reject(payload))).resolves.toBe(payload);
  await expect(PromiseLogic.not(payload)).rejects.toMatchObject({
    type: 'NOT_ERROR',
    kind: 'too-many',
  });
});

test('majority thresholds are exact for every hundredth', async () => {
  const votes = (f) =>
    Array.from({ length: 100 }, (_, index) => (index < f ? index : Promise.reject(index)));
  for (let f = 0; f < 100; f++) {
    const max = Number(`0.${String(f).padStart(2, '0')}`);
    await expect(PromiseLogic.majority(votes(f), { max })).rejects.toHaveProperty(
      'type',
      'MAJORITY_ERROR',
    );
    await expect(PromiseLogic.majority(votes(f + 1), { max })).resolves.toHaveLength(f + 1);
  }
});
