import { AsyncResource } from 'node:async_hooks';
import { check, isFunction } from '../../gates/internal.js';
import type { Connection, DatabaseConnection, Queryable } from './types.js';

export type {
  Connection,
  DatabaseClient,
  DatabaseConnection,
  Queryable,
  TransactionClient,
} from './types.js';

const checkQueryable = check<Queryable>('an object with query(text, values)', (db) =>
  isFunction((db as Queryable | undefined)?.query),
);

function rowsOf(result: unknown): unknown[] {
  // TypeORM gives `[rows, count]` for an UPDATE or a DELETE.
  if (Array.isArray(result)) return Array.isArray(result[0]) ? result[0] : result;
  const { rows } = Object(result) as { rows?: unknown };
  if (Array.isArray(rows)) return rows;
  throw new TypeError('DurableUndoModule: query must give an array of rows, or { rows }');
}

const connectionTo = (client: Queryable): Connection => ({
  query: async <Row>(text: string, values: unknown[]) =>
    rowsOf(await client.query(text, values)) as Row[],
});

/** Whether `value` is a client of a known library, and not, say, the options that hold one. */
export const isClient = (value: unknown): boolean =>
  isFunction((value as Queryable | undefined)?.query);

/**
 * The connection for the option `db`. Call it at start-up: its statements run in the async context
 * of this call, and so never in a transaction of the code that sends them.
 */
export function connectionOfDb(db: unknown): DatabaseConnection {
  const { query } = connectionTo(checkQueryable(db, 'DurableUndoModule: db'));
  return {
    library: 'query(text, values)',
    hasAmbientTransactions: false,
    migrationAdvice: undefined,
    query: AsyncResource.bind(query, 'UndoJournal'),
  };
}

/** The connection for the argument of `journal.commit`. */
export const connectionOfTx = (tx: unknown): Connection =>
  connectionTo(checkQueryable(tx, 'journal.commit: tx'));

/** The five-character code of an error that PostgreSQL sent, however the library wrapped it. */
export function sqlStateOf(error: unknown): string | undefined {
  const { code, cause } = Object(error) as { code?: unknown; cause?: { code?: unknown } };
  const state = String(code ?? cause?.code);
  return /^[\dA-Z]{5}$/.test(state) ? state : undefined;
}
