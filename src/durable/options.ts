import {
  checkBoolean,
  checkFunction,
  checkNumber,
  checkOptions,
  type Check,
  type Numeric,
} from '../gates/internal.js';
import {
  connectionOfDb,
  isClient,
  type DatabaseClient,
  type DatabaseConnection,
  type Queryable,
} from './clients/index.js';
import { checkTable, DEFAULT_TABLE } from './journal/sql.js';

export interface DurableUndoOptions<Db extends DatabaseClient = Queryable> {
  /** The PostgreSQL database. Give a pool, and not a connection on which you open transactions. */
  db: Db;
  /** `table` or `schema.table` (default `promise_logic_undo`). */
  table?: string | undefined;
  /** How long a process may be silent before its steps are undone, in ms (default 30,000). */
  lease?: Numeric | undefined;
  /** How often to look for steps to undo, in ms (default 1,000). */
  pollInterval?: Numeric | undefined;
  /** How often an undo is tried before it is kept as failed (default 25). */
  attempts?: Numeric | undefined;
  /** The ms to wait after a failed attempt, the first being 1. By default 1 s, doubling to 10 min. */
  backoff?: ((attempt: number) => number) | undefined;
  /** Whether to create the table if it is missing (default true). */
  migrate?: boolean | undefined;
}

export interface Settings {
  db: DatabaseConnection;
  table: string;
  lease: number;
  pollInterval: number;
  attempts: number;
  backoff(attempt: number): number;
  migrate: boolean;
}

export const checkCount = checkNumber(
  'a whole number from 1, or Infinity',
  (count) => count >= 1 && (Number.isInteger(count) || count === Infinity),
);

const checkPeriod = checkNumber('from 1 to 2147483647 ms', (ms) => ms >= 1 && ms < 2 ** 31);

const CHECKS: Record<keyof DurableUndoOptions, Check> = {
  db: (db) => db,
  table: checkTable,
  lease: checkPeriod,
  pollInterval: checkPeriod,
  attempts: checkCount,
  backoff: checkFunction,
  migrate: checkBoolean,
};

/** The jitter keeps the undos that one outage failed from all coming back at once. */
export const defaultBackoff = (attempt: number): number =>
  Math.min(1000 * 2 ** (attempt - 1), 600_000) * (1 - Math.random() / 4);

export function readSettings(options: unknown): Settings {
  if (isClient(options))
    throw new TypeError('DurableUndoModule: the options are { db }, and not the database itself');
  const given = checkOptions<Partial<Settings>>(options, 'DurableUndoModule', CHECKS);
  return {
    table: DEFAULT_TABLE,
    lease: 30_000,
    pollInterval: 1000,
    attempts: 25,
    backoff: defaultBackoff,
    migrate: true,
    ...given,
    db: connectionOfDb(given.db),
  };
}
