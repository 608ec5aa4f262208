import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, jest, test } from '@jest/globals';
import { adaptiveHedge, atLeast, consensus, majority, or, undoable } from 'nestjs-promise-logic';
import {
  advance,
  after,
  fail,
  flush,
  never,
  probe,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { Cluster, FAILS, HANGS, p99, seeded } from './support/simulation.js';

useFakeTimers();

/** Three replicas that have answered 300 calls in 5 ms each, unless `latency` says otherwise. */
async function warm(options = {}, latency = () => 5) {
  const hedge = adaptiveHedge(options);
  const cluster = new Cluster(latency);
  const run = (calls, more?) => cluster.run({ calls, hedge, ...more });
  await run(300);
  return { hedge, cluster, run };
}

describe('the budget', () => {
  const TAILS = {
    'a Pareto tail': (random) => 5 / (1 - random()) ** (1 / 1.2),
    'a tail with no mean': (random) => 5 / (1 - random()) ** (1 / 0.8),
    '4% at 1 s': (random) => (random() < 0.04 ? 1000 : 5),
    '10% at 1 s': (random) => (random() < 0.1 ? 1000 : 5),
    '30% at 1 s': (random) => (random() < 0.3 ? 1000 : 5),
  };

  describe.each([1, 16])('with %i at a time', (callers) => {
    test.each(Object.keys(TAILS))('holds under %s', async (tail) => {
      const random = seeded(callers);
      const cluster = new Cluster(() => TAILS[tail](random));
      const { extra } = await cluster.run({ calls: 2000, callers, hedge: adaptiveHedge() });
      // A few calls can be on credit at any moment.
      expect(extra).toBeLessThanOrEqual(0.055);
    });
  });

  test.each([0.01, 0.2])('of %d is used, and kept', async (budget) => {
    const random = seeded(1);
    const cluster = new Cluster(() => 20 - 50 * Math.log(1 - random()));
    const { extra } = await cluster.run({ calls: 2000, hedge: adaptiveHedge({ budget }) });
    expect(extra).toBeGreaterThan(budget / 2);
    expect(extra).toBeLessThanOrEqual(budget + 0.001);
  });

  test('holds when all become 100 times slower, with 500 calls under way', async () => {
    const { cluster, run } = await warm();
    cluster.latency = () => 500;
    expect((await run(1000, { gap: () => 1 })).extra).toBeLessThanOrEqual(0.06);
  });

  test('holds while all hang, and the waiting calls wake ever less often', async () => {
    const { hedge, cluster } = await warm();
    Object.assign(cluster, { latency: () => HANGS, requests: 0 });
    const timers = jest.spyOn(globalThis, 'setTimeout');
    const calls = Array.from({ length: 100 }, () => or(cluster.tasks, { hedge, timeout: 1000 }));
    calls.forEach(watch);
    await jest.advanceTimersByTime(1000);
    expect(cluster.requests).toBeLessThan(120);
    expect(timers.mock.calls.length).toBeLessThan(100 * 25);
    timers.mockRestore();
  });

  test('gives way where more calls than it covers would never answer', async () => {
    const random = seeded(1);
    const { cluster, run } = await warm({ rank: false });
    cluster.latency = (index) => (!index && random() < 0.2 ? HANGS : 5);
    expect(Math.max(...(await run(2000)).latencies)).toBeLessThan(20_000);
  });

  test('of 0 makes no extra call, and still moves on from a failure', async () => {
    const { hedge, cluster, run } = await warm({ budget: 0, max: 10 });
    cluster.latency = () => 60_000;
    expect((await run(20)).extra).toBe(0);
    expect(hedge.snapshot()).toMatchObject({ delay: Infinity, spend: 0 });
    expect(await or([fail, () => 'next'], { hedge: adaptiveHedge({ budget: 0 }) })).toBe('next');
  });

  test('is not spent on failures, nor needed for them', async () => {
    const { hedge, cluster, run } = await warm({ rank: false });
    cluster.latency = (index) => (index < 2 ? FAILS : 5);
    const { latencies, extra } = await run(200);
    expect([new Set(latencies), extra]).toEqual([new Set([5]), 2]);
    expect(hedge.snapshot()).toMatchObject({ delay: 6, spend: 0 });
  });

  test('is not spent on a task that has only just replaced a failed one', async () => {
    const { hedge } = await warm({ rank: false });
    const third = probe();
    const gate = watch(or([() => after(4).then(fail), () => after(5, 'b'), third], { hedge }));
    await advance(9);
    expect([gate.value, third.starts]).toEqual(['b', 0]);
  });
});

describe.each([
  ['timeout', { timeout: 1000 }],
  ['maxTimer', { gate: (tasks, options) => or(tasks, options).maxTimer(1000) }],
])('under a %s that comes before a task counts as stuck', (_, limit) => {
  const failures = ({ answers }) => answers.filter((from) => typeof from !== 'number').length;

  test.each([
    ['steady traffic', { gap: () => 20 }],
    ['a burst', { callers: 40 }],
  ])('no call of %s times out when the best hangs', async (_, load) => {
    const { cluster, run } = await warm({}, (index) => 70 + index);
    cluster.latency = (index) => (index ? 70 : HANGS);
    expect(failures(await run(80, { ...load, ...limit }))).toBe(0);
  });

  test.each([{}, { max: 100 }])('an outage teaches %j no delay, and soon ends', async (options) => {
    const hedge = adaptiveHedge(options);
    const cluster = new Cluster((index) => 70 + index);
    const run = (calls) => cluster.run({ calls, hedge, gap: () => 20, ...limit });
    await run(80);
    cluster.latency = () => HANGS;
    await run(80);
    expect(hedge.snapshot().delay).toBeLessThan(150);
    const last = hedge.snapshot().ranking.at(-1);
    cluster.latency = (index) => (index === last ? 70 : HANGS);
    expect(failures(await run(300))).toBeLessThanOrEqual(3);
  });

  test('the budget holds when all slow down to most of that time', async () => {
    const random = seeded(1);
    const { cluster, run } = await warm({}, () => 70);
    cluster.latency = () => 420 + 560 * random();
    expect((await run(100, { gap: () => 20, ...limit })).extra).toBeLessThanOrEqual(0.1);
  });
});

describe('the delay', () => {
  test('follows the latency up, and down again', async () => {
    const { hedge, cluster, run } = await warm({ rank: false });
    expect(hedge.snapshot().delay).toBe(6);
    cluster.latency = () => 200;
    await run(300);
    expect(hedge.snapshot().delay).toBeGreaterThan(200);
    expect(hedge.snapshot().delay).toBeLessThan(220);
    cluster.latency = () => 5;
    await run(300);
    expect(hedge.snapshot().delay).toBe(6);
  });

  test.each([
    [{ min: 40 }, 5, 40],
    [{ min: '400' }, 5, 400],
    [{ max: 30 }, 200, 30],
    [{ min: 25, max: 25 }, 5, 25],
  ])('under %j, at a latency of %i, is %i', async (options, latency, delay) => {
    const { hedge, cluster, run } = await warm({ ...options, rank: false }, () => latency);
    // Failures earn budget and teach no latency.
    cluster.latency = () => FAILS;
    await run(20);
    const second = probe();
    watch(or([never, second], { hedge }));
    await advance(delay - 1);
    expect([hedge.snapshot().delay, second.starts]).toEqual([delay, 0]);
    await advance(1);
    expect(second.starts).toBe(1);
  });

  test('under a low max does not break the budget', async () => {
    const { run } = await warm({ max: 1 }, () => 50);
    expect((await run(500, { callers: 16 })).extra).toBeLessThanOrEqual(0.055);
  });

  test('is not dragged up by one replica that hangs', async () => {
    const { hedge, cluster, run } = await warm({ rank: false });
    cluster.latency = (index) => (index ? 5 : HANGS);
    const { latencies } = await run(300);
    expect(hedge.snapshot().delay).toBeLessThanOrEqual(12);
    expect(Math.max(...latencies)).toBeLessThan(200);
  });

  test('is not pulled down by calls that their callers abort', async () => {
    const { hedge, run } = await warm({ rank: false }, () => 50);
    const { delay } = hedge.snapshot();
    await run(300, { timeout: 2 });
    expect(hedge.snapshot().delay).toBe(delay);
  });
});

describe('the ranking', () => {
  test('puts the quickest first, and still tries the others', async () => {
    const tried = [0, 0, 0];
    const { hedge, run } = await warm({}, (index) => (tried[index]++, [30, 20, 10][index]));
    tried.fill(0);
    const { latencies } = await run(500);
    expect(hedge.snapshot().ranking).toEqual([2, 1, 0]);
    expect([tried, new Set(latencies)]).toEqual([[5, 5, 500], new Set([10])]);
  });

  test('goes by key, whatever the order and the kind of the inputs', async () => {
    const hedge = adaptiveHedge();
    const started = [];
    const task = (ms) => (context) => (started.push(context.key), after(ms));
    const [far, near] = [task(50), task(5)];
    const call = (inputs) => (watch(or(inputs, { hedge })), advance(50));
    await call({ far, near });
    await call({ far, near });
    started.length = 0;
    await call({ far, near });
    await call({ near, far });
    await call(new Map(Object.entries({ far, near })));
    expect(started).toEqual(['near', 'near', 'near']);
  });

  test('orders a long list too', async () => {
    const cluster = new Cluster((index) => 40 - index, 20);
    const hedge = adaptiveHedge();
    expect((await cluster.run({ calls: 30, hedge })).answers.at(-1)).toBe(19);
    expect(hedge.snapshot().ranking.slice(0, 3)).toEqual([19, 18, 17]);
  });

  test.each([
    ['fails', FAILS, {}],
    ['times out', HANGS, { inputTimeout: 9 }],
    ['gives what accept refuses', 1, { accept: (from) => from !== 0 }],
  ])('puts one that %s last', async (_, ms, options) => {
    const { hedge, cluster, run } = await warm({}, (index) => (index ? 8 : 5));
    cluster.latency = (index) => (index ? 8 : ms);
    const { answers, extra } = await run(200, options);
    expect(answers.filter((from) => !(from > 0))).toEqual([]);
    expect(hedge.snapshot().ranking.at(-1)).toBe(0);
    expect(extra).toBeLessThan(0.05);
  });

  test('is left alone under rank: false, within the budget', async () => {
    const { hedge, cluster, run } = await warm({ rank: false });
    cluster.latency = (index) => (index ? 5 : 50);
    const { answers, extra } = await run(300, { callers: 16 });
    expect(new Set(answers.slice(100))).toEqual(new Set([0]));
    expect(extra).toBeLessThanOrEqual(0.05);
    expect(hedge.snapshot().ranking[0]).toBe(0);
  });
});

describe('a quorum', () => {
  const QUORUMS = [
    ['majority', majority, {}],
    ['atLeast', atLeast, { count: 3 }],
    ['consensus', consensus, { by: () => 'same' }],
  ];

  test.each(QUORUMS)('%s starts three of five, and outlasts a hang', async (_, gate, options) => {
    const cluster = new Cluster((index) => 9 - index, 5);
    const hedge = adaptiveHedge();
    const run = () => cluster.run({ calls: 400, callers: 16, gate, hedge, ...options });
    expect((await run()).sent.at(-1)).toBeLessThanOrEqual(1200 * 1.05);
    expect(hedge.snapshot().ranking).toEqual([4, 3, 2, 1, 0]);
    cluster.latency = (index) => (index === 4 ? HANGS : 9 - index);
    const { sent, latencies } = await run();
    expect(sent.at(-1)).toBeLessThanOrEqual(1200 * 1.05);
    expect(p99(latencies.slice(100))).toBe(8);
  });

  test('gives its values in input order, whatever the ranking', async () => {
    const { hedge, run } = await warm({}, (index) => 9 - index);
    expect(hedge.snapshot().ranking).toEqual([2, 1, 0]);
    expect((await run(1, { gate: majority })).answers).toEqual([[1, 2]]);
  });
});

test('an undoable that loses is left to finish, and then undone', async () => {
  const { hedge } = await warm({ rank: false });
  const undone = [];
  const write = (ms) =>
    undoable(
      () => after(ms, ms),
      (value) => undone.push(value),
    );
  const gate = watch(or([write(1000), write(5)], { hedge }));
  await advance(11);
  expect([gate.value, undone]).toEqual([5, []]);
  await advance(1000);
  expect([undone, hedge.snapshot().delay]).toEqual([[1000], 6]);
});

test('it leaves no timer behind, however a gate ends', async () => {
  const hedge = adaptiveHedge();
  const caller = new AbortController();
  expect(jest.getTimerCount()).toBe(0);
  const gates = [
    or([() => 1, never], { hedge }),
    or([fail, fail], { hedge }),
    or([never, never], { hedge, signal: caller.signal }),
    or([], { hedge }),
  ].map(watch);
  caller.abort();
  await flush();
  expect(gates.map(({ status }) => status)).not.toContain('pending');
  expect(jest.getTimerCount()).toBe(0);
});

test('it remembers only so many keys, the busy ones among them, and no value', async () => {
  setFlagsFromString('--expose-gc');
  const hedge = adaptiveHedge();
  for (let call = 0; call < 2000; call++)
    await or({ busy: () => 1, [`tenant ${call}`]: fail }, { hedge });
  expect(hedge.snapshot().ranking.length).toBeLessThanOrEqual(256);
  expect(hedge.snapshot().ranking).toContain('busy');

  const value = await or([() => ({}), never], { hedge }).then((result) => new WeakRef(result));
  await flush();
  runInNewContext('gc')();
  expect(value.deref()).toBeUndefined();
});

test('snapshot() gives plain data, and the spend that the replicas saw', async () => {
  expect(adaptiveHedge().snapshot()).toEqual({ delay: 113, spend: 0, ranking: [] });
  const random = seeded(1);
  const hedge = adaptiveHedge();
  const { extra } = await new Cluster(() => (random() < 0.02 ? 1000 : 5)).run({
    calls: 900,
    hedge,
  });
  expect(hedge.snapshot().spend).toBeCloseTo(extra, 10);
  hedge.snapshot().ranking.length = 0;
  expect(hedge.snapshot().ranking).toHaveLength(3);
});

test.each([
  [{ budget: 5 }, 'adaptiveHedge: budget must be from 0 to 1, got 5'],
  [{ budget: NaN }, 'adaptiveHedge: budget must be from 0 to 1, got NaN'],
  [{ min: -1 }, 'adaptiveHedge: min must be from 0 to'],
  [{ min: 50, max: 10 }, 'adaptiveHedge: min must be at most max (10), got 50'],
  [{ rank: 'no' }, 'adaptiveHedge: rank must be true or false'],
  [{ delay: 5 }, 'adaptiveHedge does not take "delay"'],
  [20, 'adaptiveHedge: options must be an object'],
])('adaptiveHedge(%j) is refused', (options, message) => {
  expect(() => adaptiveHedge(options)).toThrow(message);
});

test.each([adaptiveHedge, true, 'adaptive'])(
  'hedge: %p is refused, with the right spelling',
  async (hedge) => {
    await expect(or([() => 1], { hedge })).rejects.toThrow('adaptiveHedge()');
  },
);
