import autocannon from 'autocannon';
import { DURABLE_COMPARISONS } from './durable/comparisons.js';
import { REPLICA_COMPARISONS } from './replicas.js';
import { atLeast, atMost, NO_TARGET } from './targets.js';

/** A job of `workloads/calls.js`. `targets` has a limit on the ratio of times for each rival. */
const calls = (work, job, size, targets, subject = 'gate') => ({
  work,
  size,
  contenders: [subject, ...Object.keys(targets)].map((contender) => `${job}/${contender}`),
  targets: Object.values(targets).map((target) => ({ µs: target })),
  // Only a figure that can fail the run needs the full number of processes.
  processes: Object.values(targets).some(Boolean) ? 5 : 2,
});

const undoing = (work, job, targets) => ({ ...calls(work, job, 3, targets), workload: 'undo' });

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
  processes: 3,
  warmups: 15,
  rounds: 40,
});

const FILTER = 'allSettled and a filter';
const SCOPED = "Effect's scoped acquireRelease";

const exploring = (where, job, method) => ({
  work: `exploreFaults, 5 steps ${where}`,
  workload: 'explore',
  contenders: [`${job}/exploreFaults`, `${job}/plain runs that fail`],
  targets: [{ 'µs a run': atMost(3) }],
  ...method,
});

/** The first contender is this package. Each of the others has its `targets`, by figure. */
export const COMPARISONS = [
  calls('and, 3 inputs', 'and', 3, { 'Promise.all': atMost(1.6) }),
  calls('and, 1000 inputs', 'and', 1000, { 'Promise.all': atMost(1.3) }),
  calls('and, 3 named inputs', 'named', 3, { 'Promise.all': atMost(2) }),
  ...[3, 1000].flatMap((size) => [
    calls(`or, ${size} inputs`, 'or', size, { 'Promise.any': atMost(0.7) }),
    calls(`majority, ${size} inputs`, 'majority', size, { [FILTER]: atMost(0.7) }),
  ]),
  undoing('and, 3 tasks', 'tasks', { "Effect's all": atMost(0.6) }),
  undoing('and, 3 undoables', 'undoables', { [SCOPED]: atMost(0.4) }),
  undoing('atomic, 3 steps', 'steps', {
    [SCOPED]: atMost(0.8),
    'an undo list in AsyncLocalStorage': NO_TARGET,
  }),
  calls(
    'and after every other gate, 3 inputs',
    'and',
    3,
    { 'Promise.all': NO_TARGET },
    'gate, after all the others',
  ),
  calls('and, 3 promises of small objects', 'objects', 3, { 'Promise.all': NO_TARGET }),
  calls('a failing and, 3 inputs', 'failing', 3, {
    'allSettled, a filter and an Error': NO_TARGET,
  }),
  calls('atLeast with early, 3 inputs', 'atLeast', 3, { 'p-some': NO_TARGET, Bluebird: NO_TARGET }),
  calls('and under maxTimer, 3 inputs', 'timed', 3, {
    'Promise.race and a cleared timer': NO_TARGET,
    'p-timeout': NO_TARGET,
    cockatiel: NO_TARGET,
  }),
  calls('a decorated method, 3 inputs', 'and', 3, { gate: NO_TARGET }, 'decorated'),
  calls('10000 tasks at concurrency 16', 'tasks', 10_000, { 'p-map': NO_TARGET }),
  calls(
    'native promises, with the package loaded',
    'and',
    3,
    { 'Promise.all, package not loaded': NO_TARGET },
    'Promise.all, package loaded',
  ),
  route('a gated route on Fastify', ['gate', 'written by hand'], 0.95),
  route('an @Atomic route on Fastify', ['atomic', 'nestjs-cls'], 1),
  {
    work: 'import of the root entry point',
    workload: 'import',
    contenders: ['the package', "Nest's common and core"],
    targets: [{ ms: atMost(0.1) }],
    processes: 1,
    rounds: 9,
  },
  exploring('in memory', 'memory', { processes: 3, warmups: 5 }),
  exploring('on PGlite', 'PGlite', { processes: 1, rounds: 3 }),
  ...REPLICA_COMPARISONS,
  ...DURABLE_COMPARISONS,
];
