type Fields = Record<string, unknown>;

function listOf(result: unknown): unknown[] {
  // TypeORM gives `[rows, count]` for an UPDATE or a DELETE.
  if (Array.isArray(result)) return Array.isArray(result[0]) ? result[0] : result;
  const { rows } = Object(result) as Fields;
  if (Array.isArray(rows)) return rows;
  throw new TypeError('DurableUndoModule: query must give an array of rows, or { rows }');
}

const withLowerCaseKeys = (row: unknown): Fields =>
  Object.fromEntries(
    Object.entries(row as Fields).map(([key, value]) => [key.toLowerCase(), value]),
  );

/** The rows of any library's result, with the names that the statement gave their columns. */
export function rowsOf(result: unknown): unknown[] {
  const rows = listOf(result);
  // postgres.js and Knex can be set to change the case of every column's name.
  const isRenamed = Object.keys(Object(rows[0]) as Fields).some((key) => /[A-Z]/.test(key));
  return isRenamed ? rows.map(withLowerCaseKeys) : rows;
}

interface Failure {
  code?: unknown;
  cause?: Failure;
  original?: Failure;
  originalCode?: unknown;
  meta?: { code?: unknown; driverAdapterError?: Failure };
}

// Node's `EPIPE` and Prisma's own `P2010` have five characters too. No class of PostgreSQL's starts
// with E, and its only one with P is P0.
const isSqlState = (code: unknown): code is string =>
  typeof code === 'string' && /^(?!E|P[1-9])[\dA-Z]{5}$/.test(code);

/** The five-character code of an error that PostgreSQL sent, however the library wrapped it. */
export function sqlStateOf(error: unknown): string | undefined {
  const { code, cause, original, meta } = Object(error) as Failure;
  return [
    code,
    cause?.code, // Drizzle
    original?.code, // Sequelize
    meta?.code, // Prisma with its Rust engine
    meta?.driverAdapterError?.cause?.originalCode, // Prisma with a driver adapter
  ].find(isSqlState);
}

/** A serialization failure or a deadlock: the statement did nothing, and can be sent again. */
export const isConflict = (error: unknown): boolean =>
  ['40001', '40P01'].includes(sqlStateOf(error) ?? '');

// The words of Prisma and of Sequelize. Should they change, a person is asked to decide instead.
const ROLLED_BACK = /on a transaction that was rolled back|^rollback has been called/;

/** Whether a library has refused a statement because its transaction had rolled back. */
export const saysRolledBack = (error: unknown): boolean =>
  ROLLED_BACK.test(String((Object(error) as Fields).message));
