// Each type names only as much of a library's object as tells it from other things. Only
// `Queryable` may have a `query`: a second one would leave a hand-written `query` untyped.

/** A `pg` Pool or client, PGlite, a TypeORM `DataSource` or `EntityManager`, or the like. */
export interface Queryable {
  /** Takes `$1` placeholders, and gives the rows, or an object that has them as `rows`. */
  query(text: string, values: unknown[]): PromiseLike<unknown>;
}

type Method = (...args: never) => unknown;
type Having<Name extends string> = { readonly [Key in Name]: Method };

/**
 * What the option `db` takes: a Prisma client, a TypeORM `DataSource`, MikroORM or its
 * `EntityManager`, a Drizzle database, an instance of Kysely, Knex, postgres.js or Sequelize, a `pg`
 * Pool, PGlite, or anything else with `query(text, values)`.
 */
export type DatabaseClient =
  | Queryable
  | Having<'$queryRawUnsafe'> // Prisma
  | Having<'getConnection' | 'fork'> // MikroORM's EntityManager
  | { readonly em: Having<'getConnection' | 'fork'> } // MikroORM
  | Having<'execute' | 'selectDistinctOn'> // Drizzle
  | Having<'executeQuery' | 'withoutPlugins'> // Kysely
  | Having<'raw' | 'queryBuilder'> // Knex
  | Having<'unsafe' | 'begin'> // postgres.js
  | Having<'getDialect' | 'getQueryInterface'>; // Sequelize

/** What `journal.commit` takes: the object that a `DatabaseClient` gives for an open transaction. */
export type TransactionClient =
  | Queryable
  | Having<'$queryRawUnsafe'> // Prisma
  | Having<'getConnection' | 'fork'> // MikroORM
  | Having<'execute' | 'selectDistinctOn'> // Drizzle
  | Having<'executeQuery' | 'withoutPlugins'> // Kysely
  | Having<'raw' | 'queryBuilder'> // Knex
  | Having<'unsafe'> // postgres.js
  | Having<'afterCommit' | 'commit' | 'rollback'>; // Sequelize

/**
 * Runs the journal's SQL through one library. So that every library can carry a statement:
 *
 * - each placeholder has a cast (`$1::uuid`), each value has a placeholder, and there is no `?`;
 * - a value is a string, a number, a boolean, `null`, or a flat array of these;
 * - a column of the result has a name of lower-case letters alone, and the type `text`, `uuid`,
 *   `boolean`, `integer` or `float8`.
 */
export interface Connection {
  query<Row>(text: string, values: unknown[]): Promise<Row[]>;
}

/** The journal's own connection, and what start-up should know about its library. */
export interface DatabaseConnection extends Connection {
  readonly library: string;
  /** Whether the library finds the current transaction from the async context. */
  readonly hasAmbientTransactions: boolean;
  /**
   * If the library's migration tools would drop the journal: says so, and gives the lines to add.
   * `name` is `schema.table`, and `shared` says that the app's own tables go to that schema too.
   */
  migrationWarning(table: { name: string; shared: boolean }): string | undefined;
}
