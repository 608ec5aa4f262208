import { atLeast, atMost } from './targets.js';

const NONE = 'no hedge';
const FIXED = 'the best fixed delay';

/** A scenario of `workloads/replicas.js`. A rival with a slash in its name plays another one. */
const scenario = (work, name, targets, runs) => ({
  work: `adaptiveHedge, ${work}`,
  workload: 'replicas',
  contenders: ['adaptiveHedge', ...Object.keys(targets)].map((contender) =>
    contender.includes('/') ? contender : `${name}/${contender}`,
  ),
  targets: Object.values(targets),
  processes: 1,
  warmups: 0,
  rounds: 3,
  ...runs,
});

const SLOW_TAIL = {
  [NONE]: { 'ms at p99': atMost(0.05), calls: atMost(1.05) },
  [FIXED]: { 'ms at p99': atMost(1.5) },
};

export const REPLICA_COMPARISONS = [
  scenario('5 ms and 2% take 1 s', '5 ms', SLOW_TAIL),
  scenario('50 ms and 2% take 5 s', '50 ms', SLOW_TAIL),
  scenario(
    'all become 10 times slower',
    'slowdown',
    {
      [NONE]: { 'calls for the first 100': atMost(1.1), 'calls for the first 200': atMost(1.1) },
      [FIXED]: { 'calls for the first 200': atMost(0.5) },
    },
    { rounds: 1 },
  ),
  scenario('the fastest hangs', 'hang', {
    [NONE]: { 'calls unanswered': atMost(0) },
    [FIXED]: { calls: atMost(0.6) },
    'healthy/itself, all healthy': { 'ms at p99 after 100 calls': atMost(2) },
  }),
  scenario(
    'the fastest recovers',
    'recovery',
    {
      [FIXED]: { 'of 600 answers from it': atLeast(0.5) },
    },
    { rounds: 1 },
  ),
  scenario(
    'a cold process, the first hung',
    'cold',
    { [NONE]: { 'calls unanswered': atMost(0) }, [FIXED]: { 'calls answered': atLeast(1) } },
    { processes: 2, rounds: 1 },
  ),
  {
    work: 'adaptiveHedge, its own cost',
    workload: 'hedge-cost',
    size: 3,
    contenders: ['or/adaptiveHedge', 'or/a fixed hedge'],
    targets: [{ µs: atMost(1.3) }],
  },
];
