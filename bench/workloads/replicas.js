import { adaptiveHedge, or } from 'nestjs-promise-logic/gates';
import { drive, p99, startReplicas } from './loopback.js';

/** A call that takes this long in a scenario without a slow tail was left hanging. */
const GIVE_UP_MS = 1500;

function withTail(usual, slow) {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  return {
    healthy: () => (random() < 0.02 ? slow : usual),
    usual,
    // About 1,300 calls a second, which one core serves without a queue.
    callers: usual < 50 ? 8 : 64,
    timeout: Infinity,
    async play({ run, replicas }) {
      const answers = await run(1500);
      return { 'ms at p99': p99(answers), calls: replicas.received };
    },
  };
}

const firstIsFastest = (index) => (index ? 8 : 5);
const firstHangs = (index) => (index ? 8 : Infinity);

const afterWarmUp = (latency) => ({
  healthy: firstIsFastest,
  async play({ run, replicas }) {
    await run(300);
    Object.assign(replicas, { latency, received: 0 });
    const answers = await run(700);
    return {
      'ms at p99 after 100 calls': p99(answers.filter(({ number }) => number >= 100)),
      'calls unanswered': 700 - answers.length,
      calls: replicas.received,
    };
  },
});

const SCENARIOS = {
  '5 ms': withTail(5, 1000),
  '50 ms': withTail(50, 5000),
  slowdown: {
    healthy: () => 5,
    async play({ run, replicas }) {
      await run(300);
      Object.assign(replicas, { latency: () => 50, received: 0 });
      await run(100);
      const first = replicas.received;
      await run(100);
      return { 'calls for the first 100': first, 'calls for the first 200': replicas.received };
    },
  },
  healthy: afterWarmUp(firstIsFastest),
  hang: afterWarmUp(firstHangs),
  recovery: {
    healthy: firstIsFastest,
    async play({ run, replicas }) {
      await run(200);
      replicas.latency = firstHangs;
      await run(200);
      replicas.latency = firstIsFastest;
      const answers = await run(600);
      return { 'of 600 answers from it': answers.filter(({ value }) => value === 0).length };
    },
  },
  cold: {
    healthy: firstIsFastest,
    async play({ run, replicas }) {
      replicas.latency = firstHangs;
      const { length } = await run(50);
      return { 'calls answered': length };
    },
  },
};

/** A shorter delay gives a lower p99, so the best is the shortest that adds at most 5% of calls. */
async function bestFixedDelay(replicas, usual, callers) {
  const calls = 500;
  const attempt = (hedge) => drive(() => or(replicas.tasks, { hedge }), calls, callers);
  await attempt(2 * usual);
  for (let margin = 1; ; margin = Math.ceil(margin * 1.3)) {
    replicas.received = 0;
    await attempt(usual + margin);
    if (replicas.received <= calls * 1.05) return usual + margin;
  }
}

export async function prepare(id) {
  const [name, contender] = id.split('/');
  const { healthy, play, usual = 5, callers = 8, timeout = GIVE_UP_MS } = SCENARIOS[name];
  const replicas = await startReplicas(healthy);
  const fixed =
    contender === 'the best fixed delay' && (await bestFixedDelay(replicas, usual, callers));

  return () => {
    // Each round starts with a hedge that knows nothing. One that is never due is no hedge.
    const hedge = fixed || (contender === 'no hedge' ? Infinity : adaptiveHedge());
    const run = (calls) => drive(() => or(replicas.tasks, { hedge, timeout }), calls, callers);
    Object.assign(replicas, { latency: healthy, received: 0 });
    return play({ run, replicas });
  };
}
