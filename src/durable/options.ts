import {
  check,
  checkBoolean,
  checkCount,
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
import { checkTable, DEFAULT_TABLE } from './journal/table.js';

/** The options of `DurableUndoModule`. `Db` is the type of your database client. */
export interface DurableUndoOptions<Db extends DatabaseClient = Queryable> {
  /** Your PostgreSQL client: an ORM's, or a pool. Not a connection on which you open transactions. */
  db: Db;
  /** `table` or `schema.table` (default `promise_logic_undo`). */
  table?: string | undefined;
  /**
   * The async context of an undo. `'clean'` is that of start-up, so the undo's SQL cannot join a
   * transaction that is rolling back. The default, `'caller'`, holds only for the first attempt in
   * the process that ran the step: a retry, a second undo and recovery are always clean.
   */
  undoContext?: 'caller' | 'clean' | undefined;
  /** How long a process may be silent before its steps are undone, in ms (default 30,000). */
  lease?: Numeric | undefined;
  /** How often to look for steps to undo, in ms (default 1,000). */
  pollInterval?: Numeric | undefined;
  /** How often an undo is tried before it is kept as failed (default 25). */
  attempts?: Numeric | undefined;
  /** The ms to wait after a failed attempt, the first being 1. By default 1 s, doubling to 10 min. */
  backoff?: ((attempt: number) => number) | undefined;
  /** Whether to create the schema, the table and its indexes if they are missing (default true). */
  migrate?: boolean | undefined;
}

/** The options other than `db`, checked and with their defaults. */
export interface Settings {
  table: string;
  /** Has no default here, since start-up warns only a user who has not chosen. */
  undoContext?: 'caller' | 'clean';
  lease: number;
  pollInterval: number;
  attempts: number;
  backoff(attempt: number): number;
  migrate: boolean;
}

const checkPeriod = checkNumber('from 1 to 2147483647 ms', (ms) => ms >= 1 && ms < 2 ** 31);

const CHECKS: Record<keyof DurableUndoOptions, Check> = {
  // `connectionOfDb` checks it, also when it is missing.
  db: (db) => db,
  table: checkTable,
  undoContext: check('"caller" or "clean"', (value) => value === 'caller' || value === 'clean'),
  lease: checkPeriod,
  pollInterval: checkPeriod,
  attempts: checkCount,
  backoff: checkFunction,
  migrate: checkBoolean,
};

/** The jitter keeps the undos that one outage failed from all coming back at once. */
export const defaultBackoff = (attempt: number): number =>
  Math.min(1000 * 2 ** (attempt - 1), 600_000) * (1 - Math.random() / 4);

export function readOptions(options: unknown): { db: DatabaseConnection; settings: Settings } {
  if (isClient(options))
    throw new TypeError('DurableUndoModule: the options are { db }, and not the database itself');
  const { db, ...given } = checkOptions<Partial<Settings> & { db?: unknown }>(
    options,
    'DurableUndoModule',
    CHECKS,
  );
  const settings = {
    table: DEFAULT_TABLE,
    lease: 30_000,
    pollInterval: 1000,
    attempts: 25,
    backoff: defaultBackoff,
    migrate: true,
    ...given,
  };
  return { db: connectionOfDb(db), settings };
}
