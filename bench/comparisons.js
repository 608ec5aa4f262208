import autocannon from 'autocannon';
import { DURABLE_COMPARISONS } from './durable/comparisons.js';
import { REPLICA_COMPARISONS } from './replicas.js';
import { atLeast, atMost } from './targets.js';

const faster = { text: '< 1', holds: (ratio) => ratio < 1 };

/** A job of `workloads/calls.js`. `targets` has a limit on the ratio of times for each rival. */
const calls = (work, job, size, targets, subject = 'gate') => ({
  work,
  size,
  contenders: [subject, ...Object.keys(targets)].map((contender) => `${job}/${contender}`),
  targets: Object.values(targets).map((target) => ({ µs: target })),
});

const undoing = (work, job, targets) => ({ ...calls(work, job, 3, targets), workload: 'undo' });

const atEachSize = (work, job, targets) =>
  [3, 10, 1000].map((size) => calls(`${work}, ${size} inputs`, job, size, targets));

async function requestsPerSecond(route) {
  const load = { connections: 16, pipelining: 4, duration: 0.15, sampleInt: 10 };
  const result = await autocannon({ ...route, ...load });
  const faults = result.errors + result.non2xx + result.mismatches;
  if (faults) throw new Error(`${faults} requests failed`);
  return { 'requests/s': (result.requests.total * 1000) / (result.finish - result.start) };
}

const route = (work, contenders, least) => ({
  work,
  workload: 'route',
  contenders,
  targets: [{ 'requests/s': atLeast(least) }],
  load: requestsPerSecond,
  warmups: 15,
  rounds: 40,
});

/** The first contender is this package. Each of the others has its `targets`, by figure. */
export const COMPARISONS = [
  ...atEachSize('and', 'and', { 'Promise.all': atMost(1.25) }),
  calls('and, 3 named inputs', 'named', 3, { 'Promise.all': atMost(1.6) }),
  calls(
    'and after every other gate, 3 inputs',
    'and',
    3,
    { 'Promise.all': atMost(1.4) },
    'gate, after all the others',
  ),
  undoing('and, 3 tasks', 'tasks', { "Effect's all": atMost(0.4) }),
  undoing('and, 3 undoables', 'undoables', { "Effect's scoped acquireRelease": atMost(0.25) }),
  undoing('atomic, 3 steps', 'steps', {
    'an undo list in AsyncLocalStorage': atMost(1.5),
    "Effect's scoped acquireRelease": faster,
  }),
  ...atEachSize('or', 'or', { 'Promise.any': atMost(0.6) }),
  ...['xor', 'majority', 'allFulfilled'].flatMap((gate) =>
    atEachSize(gate, gate, { 'allSettled and a filter': atMost(0.6) }),
  ),
  ...atEachSize('atLeast with early', 'atLeast', { 'p-some': faster, Bluebird: faster }),
  ...atEachSize('a failing and', 'failing', { 'allSettled, a filter and an Error': atMost(1.5) }),
  calls('and under maxTimer, 3 inputs', 'timed', 3, {
    'Promise.race and a cleared timer': atMost(1),
    'p-timeout': atMost(0.2),
    cockatiel: atMost(0.2),
  }),
  calls('a decorated method, 3 inputs', 'and', 3, { gate: atMost(1.3) }, 'decorated'),
  calls('10000 tasks at concurrency 16', 'tasks', 10_000, { 'p-map': atMost(0.7) }),
  calls(
    'native promises after import',
    'and',
    3,
    { 'Promise.all, package not loaded': atMost(1.05) },
    'Promise.all, package loaded',
  ),
  route('a Nest route on Fastify', ['gate', 'written by hand'], 0.97),
  route('an @Atomic route on Fastify', ['atomic', 'nestjs-cls'], 0.95),
  {
    work: 'hedged or, simulated latency',
    workload: 'hedge',
    size: 2000,
    contenders: ['gate', 'one call'],
    targets: [{ 'ms at p99': atMost(1 / 25), calls: atMost(1.04) }],
    processes: 1,
    rounds: 3,
  },
  {
    work: 'from 100000 to 1000000 inputs',
    workload: 'growth',
    contenders: ['gate', 'Promise.all'],
    targets: [{ 'times the time': atMost(1.3), 'times the memory': atMost(1.3) }],
    processes: 3,
    rounds: 3,
  },
  ...REPLICA_COMPARISONS,
  ...DURABLE_COMPARISONS,
];
