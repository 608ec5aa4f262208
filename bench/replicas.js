import { atMost, NO_TARGET } from './targets.js';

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
  rounds: 1,
  ...runs,
});

const SLOW_TAIL = {
  [FIXED]: { 'ms at p99': atMost(2) },
  [NONE]: { 'ms at p99': NO_TARGET, calls: NO_TARGET },
};

export const REPLICA_COMPARISONS = [
  scenario('5 ms and 2% take 1 s', '5 ms', SLOW_TAIL, { rounds: 3 }),
  // At this latency the machine's noise is small beside the figure, so one round is enough.
  scenario('50 ms and 2% take 5 s', '50 ms', SLOW_TAIL),
  scenario('a brownout: all become 10 times slower', 'slowdown', {
    [NONE]: { 'calls for the first 100': atMost(1.1), 'calls for the first 200': atMost(1.1) },
    [FIXED]: { 'calls for the first 200': NO_TARGET },
  }),
  scenario('the fastest hangs', 'hang', {
    [NONE]: { 'calls unanswered': NO_TARGET },
    [FIXED]: { calls: NO_TARGET },
    'healthy/itself, all healthy': { 'ms at p99 after 100 calls': NO_TARGET },
  }),
  scenario('the fastest recovers', 'recovery', {
    [FIXED]: { 'of 600 answers from it': NO_TARGET },
  }),
  scenario('a cold process, the first hung', 'cold', {
    [NONE]: { 'calls answered': NO_TARGET },
    [FIXED]: { 'calls answered': NO_TARGET },
  }),
  {
    work: 'adaptiveHedge, its own cost',
    workload: 'hedge-cost',
    size: 3,
    contenders: ['or/adaptiveHedge', 'or/a fixed hedge'],
    targets: [{ µs: NO_TARGET }],
    processes: 2,
  },
];
