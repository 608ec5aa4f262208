import { atLeast, atMost } from '../targets.js';

/** These need PostgreSQL's programs. The contenders of each share one server. */
export const DURABLE_COMPARISONS = [
  {
    work: 'a durable atomic of two steps, 16 clients',
    workload: 'durable-rate',
    contenders: ['atomic', 'a bare insert and delete', 'a DBOS workflow'],
    targets: [{ 'units/s': atLeast(0.8) }, { 'units/s': atLeast(5) }],
    processes: 2,
    warmups: 4,
    rounds: 12,
  },
  {
    work: 'durable recovery of 100000 steps',
    workload: 'durable-recovery',
    contenders: ['100000 steps', '10000 steps'],
    targets: [{ s: atMost(12), 'MB of heap': atMost(1.25) }],
    processes: 1,
    warmups: 0,
    rounds: 3,
  },
  {
    work: 'a durable poll, 1000000 rows waiting',
    workload: 'durable-poll',
    contenders: ['1000000 rows', '1000 rows'],
    targets: [{ ms: atMost(1.5) }],
    processes: 1,
    rounds: 7,
  },
];
