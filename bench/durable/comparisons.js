import { atLeast, atMost, NO_TARGET } from '../targets.js';

const LIBRARIES = [
  'Prisma',
  'TypeORM',
  'MikroORM',
  'Drizzle',
  'Kysely',
  'Knex',
  'postgres.js',
  'Sequelize',
];

/** These need PostgreSQL's programs. The contenders of each share one server. */
export const DURABLE_COMPARISONS = [
  {
    work: 'a durable atomic of two steps, 16 clients',
    workload: 'durable-rate',
    contenders: ['atomic', 'a bare insert and delete', 'a DBOS workflow'],
    targets: [{ 'units/s': atLeast(1.3) }, { 'units/s': atLeast(20) }],
    processes: 2,
    warmups: 4,
    rounds: 8,
  },
  ...LIBRARIES.map((library) => ({
    work: `a durable atomic through ${library}, 16 clients`,
    workload: 'durable-client',
    contenders: [`${library}/atomic`, `${library}/its own insert and delete`],
    targets: [{ 'units/s': atLeast(0.8) }],
    processes: 1,
    warmups: 2,
    rounds: 5,
  })),
  {
    work: 'durable recovery of 100000 steps',
    workload: 'durable-recovery',
    contenders: ['100000 steps', '10000 steps'],
    targets: [{ s: NO_TARGET, 'MB of heap': NO_TARGET }],
    processes: 1,
    warmups: 0,
    rounds: 3,
  },
  {
    work: 'a durable poll, 1000000 rows waiting',
    workload: 'durable-poll',
    contenders: ['1000000 rows', '1000 rows'],
    targets: [{ ms: NO_TARGET }],
    processes: 1,
    rounds: 7,
  },
  {
    work: 'a page of the durable list, 1000000 rows',
    workload: 'durable-list',
    contenders: ['1000000 rows', '10000 rows'],
    targets: [{ ms: atMost(2), 'ms by state': atMost(2), 'ms by name': atMost(2) }],
    processes: 1,
    rounds: 7,
  },
];
