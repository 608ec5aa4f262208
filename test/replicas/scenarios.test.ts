import { describe, expect, test } from '@jest/globals';
import { adaptiveHedge } from 'nestjs-promise-logic/gates';
import { useFakeTimers } from '../support/async.js';
import { Cluster, HANGS, p99, seeded } from './support/simulation.js';

useFakeTimers();

const LOADS = {
  'one caller': () => ({ callers: 1 }),
  '16 callers': () => ({ callers: 16 }),
  'open arrivals': (random, usual) => ({ gap: () => (-Math.log(1 - random()) * usual) / 5 }),
};
const SPEEDS = { equal: [1, 1, 1], unequal: [1.4, 1, 1.8] };
const JITTERS = { constant: 0, jittered: 0.4 };
const SEEDS = 2;

const WORLDS = Object.keys(LOADS)
  .flatMap((load) => Object.keys(SPEEDS).map((speeds) => ({ load, speeds })))
  .flatMap((world) => Object.keys(JITTERS).map((jitter) => ({ ...world, jitter })))
  .flatMap((world) => Array.from({ length: SEEDS }, () => world))
  .map((world, index) => ({ ...world, seed: index + 1 }));

describe.each(WORLDS)('$load, $speeds and $jitter replicas, seed $seed', (world) => {
  const speeds = SPEEDS[world.speeds];
  const jitter = JITTERS[world.jitter];

  function setUp(usual = 5) {
    const random = seeded(world.seed);
    const healthy = (index) => usual * speeds[index] * (1 + jitter * (2 * random() - 1));
    const load = LOADS[world.load](random, usual);
    const hedge = adaptiveHedge();
    const cluster = new Cluster(healthy);
    const run = (calls, options?) => cluster.run({ calls, hedge, ...load, ...options });
    return { random, healthy, hedge, cluster, run };
  }

  const [usual, slow] = world.seed % 2 ? [5, 1000] : [50, 5000];

  test(`at ${usual} ms with 2% at ${slow}, p99 is near the best fixed delay's`, async () => {
    const { random, healthy, cluster, run } = setUp(usual);
    const latency = (index) => (random() < 0.02 ? slow : healthy(index));
    cluster.latency = latency;
    const adaptive = await run(1500);

    // The rival knows which replica is fastest, and the latency that 3% of its calls exceed.
    const bySpeed = [0, 1, 2].sort((a, b) => speeds[a] - speeds[b]);
    cluster.latency = (index) => latency(bySpeed[index]);
    const fixed = await run(1500, { hedge: Math.round(usual * (1 + jitter * 0.94)) + 1 });

    expect(p99(adaptive.latencies)).toBeLessThanOrEqual(1.5 * p99(fixed.latencies));
    expect(adaptive.extra).toBeLessThanOrEqual(0.05);
  });

  test('when all become 10 times slower, no span of calls has over 10% more', async () => {
    const { healthy, cluster, run } = setUp(usual);
    const before = (n) => n === 300 && (cluster.latency = (index) => 10 * healthy(index));
    const { sent } = await run(600, { before });
    const extraIn = (from, calls) => sent[from + calls] - sent[from] - calls;
    for (let calls = 1; calls <= 300; calls++) {
      // Under 100 calls, a tenth is less than the burst of 4 that the budget saves up.
      expect(extraIn(300, calls)).toBeLessThanOrEqual(calls < 100 ? 5 + calls / 20 : calls / 10);
    }
    for (let from = 300; from <= 500; from++) expect(extraIn(from, 100)).toBeLessThanOrEqual(10);
  });

  test('when the fastest hangs its calls move on, and it is used again once it recovers', async () => {
    const { healthy, hedge, cluster, run } = setUp(usual);
    let fastest;
    function before(n) {
      if (n === 300) {
        fastest = world.speeds === 'equal' ? hedge.snapshot().ranking[0] : 1;
        cluster.latency = (index) => (index === fastest ? HANGS : healthy(index));
      }
      if (n === 700) cluster.latency = healthy;
    }
    const { latencies, answers } = await run(1300, { before });

    expect(answers.filter((answer) => typeof answer !== 'number')).toEqual([]);
    expect(Math.max(...latencies)).toBeLessThan(70 * usual);
    const limit = 2 * p99(latencies.slice(100, 250));
    expect(p99(latencies.slice(400, 500))).toBeLessThanOrEqual(limit);
    expect(p99(latencies.slice(400, 700))).toBeLessThanOrEqual(limit);

    expect(answers.slice(700)).toContain(fastest);
    if (world.speeds === 'unequal')
      expect(answers.slice(1000).filter((from) => from === fastest).length).toBeGreaterThan(150);
  });

  test.each([1, 2])('the first calls all answer, with the first %i hung', async (hung) => {
    const { healthy, cluster, run } = setUp(usual);
    cluster.latency = (index) => (index < hung ? HANGS : healthy(index));
    const { latencies, answers } = await run(40);
    expect(answers.filter((from) => !(from >= hung))).toEqual([]);
    // Beyond the budget, each hung replica costs a scout up to 2 s, and then the others their wait.
    expect(Math.max(...latencies)).toBeLessThan(hung === 1 ? 3500 : 10_000);
  });
});
