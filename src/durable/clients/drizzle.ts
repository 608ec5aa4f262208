import { hasMethods, type Library } from './library.js';
import { warnIfShared } from './migrations.js';
import { withLiterals } from './parameters.js';
import { postgresJs } from './postgres-js.js';
import { queryable } from './queryable.js';

interface Drizzle {
  execute(sql: string): PromiseLike<unknown>;
  /** The driver's own pool. A transaction has none. */
  $client?: object;
  /** What `withReplicas` was given. */
  $primary?: Drizzle;
}

const ENTITY_KIND = Symbol.for('drizzle:entityKind');
const DRIVERS: Library[] = [queryable, postgresJs];

const primaryOf = (db: Drizzle): Drizzle => db.$primary ?? db;
const poolOf = (db: Drizzle): object => Object(primaryOf(db).$client) as object;
const driverOf = (db: Drizzle): Library | undefined =>
  DRIVERS.find((driver) => driver.matches(poolOf(db)));

const isTransaction = (db: Drizzle): boolean => hasMethods(db, 'rollback');

// Drizzle binds values only in an object of its `sql` tag, which cannot be made without an import.
export const drizzle: Library<Drizzle> = {
  name: 'Drizzle',
  matches: (value) => hasMethods(value, 'selectDistinct', '$with', 'transaction'),
  dialectOf: (db) => (primaryOf(db).constructor as { [ENTITY_KIND]?: string })[ENTITY_KIND],

  // The driver binds them instead, which also keeps the steps' inputs out of Drizzle's logger.
  forDb(db) {
    if (isTransaction(db)) return undefined;
    const send = driverOf(db)?.forDb(poolOf(db));
    if (send) return send;
    throw new TypeError(
      'DurableUndoModule: db must be a Drizzle database, of version 0.34 or later, over ' +
        'node-postgres, postgres.js or PGlite',
    );
  },

  // A transaction hides its driver. Its statements carry only the journal's own ids and times.
  forTx: (tx) =>
    isTransaction(tx) ? (text, values) => tx.execute(withLiterals(text, values)) : undefined,

  isSingleConnection: (db) => driverOf(db)?.isSingleConnection?.(poolOf(db)) ?? false,
  migrationWarning: (place) => warnIfShared('drizzle-kit push', place),
};
