// Turns the app's `db` and `tx`, of whichever library, into connections for the journal.
import { AsyncResource } from 'node:async_hooks';
import { refuse } from '../../gates/internal.js';
import { logger } from '../../logging/logger.js';
import { drizzle } from './drizzle.js';
import { knex } from './knex.js';
import { kysely } from './kysely.js';
import { hasMethods, type Library, type Send } from './library.js';
import { mikroOrm } from './mikro-orm.js';
import { postgresJs } from './postgres-js.js';
import { prisma } from './prisma.js';
import { queryable } from './queryable.js';
import { rowsOf } from './results.js';
import { sequelize } from './sequelize.js';
import { typeOrm } from './typeorm.js';
import type { Connection, DatabaseConnection } from './types.js';

export { isConflict, saysRolledBack, sqlStateOf } from './results.js';
export type {
  Connection,
  DatabaseClient,
  DatabaseConnection,
  Queryable,
  TransactionClient,
} from './types.js';

/**
 * The first that matches is used. Sequelize and TypeORM have a `query` of their own. On any other
 * client the app has added it, and wants it used.
 */
const LIBRARIES: Library[] = [
  sequelize,
  typeOrm,
  queryable,
  prisma,
  mikroOrm,
  drizzle,
  kysely,
  knex,
  postgresJs,
];

// Not a list of what is PostgreSQL, since a dialect for it can have any name.
const OTHER_SYSTEMS = Object.entries({
  MySQL: /mysql|planetscale/i,
  MariaDB: /mariadb/i,
  SQLite: /sqlite|libsql|sqljs/i,
  'SQL Server': /mssql|sqlserver/i,
  Oracle: /oracle/i,
  CockroachDB: /cockroach/i,
  MongoDB: /mongo/i,
  Redis: /redis/i,
});

const ACCEPTED =
  'an object with query(text, values), or come from Prisma, TypeORM, MikroORM, Drizzle, Kysely, ' +
  'Knex, postgres.js or Sequelize';

const SINGLE_CONNECTION =
  'DurableUndoModule: db is a single connection. A step that is stored while a transaction is ' +
  'open on it is lost if that rolls back, and nothing connects it again. Give db a pool';

const findLibrary = (value: unknown): Library | undefined =>
  LIBRARIES.find((library) => library.matches(Object(value) as object));

/** For a driver that no library here covers. `pragma` is of better-sqlite3. */
const dialectOfUnknown = (value: unknown): string | undefined =>
  hasMethods(value, 'pragma') ? 'sqlite' : (Object(value) as object).constructor?.name;

function libraryOf(client: unknown, name: string): Library {
  const library = findLibrary(client);
  const dialect = (library ? library.dialectOf?.(client) : dialectOfUnknown(client)) ?? '';
  const [system] = OTHER_SYSTEMS.find(([, pattern]) => pattern.test(dialect)) ?? [];
  if (system)
    throw new TypeError(`${name} is a client of ${system}, and the undo journal needs PostgreSQL`);
  return library ?? refuse(name, client, ACCEPTED);
}

const queryWith =
  (send: Send): Connection['query'] =>
  async <Row>(text: string, values: unknown[]) =>
    rowsOf(await send(text, values)) as Row[];

/** Whether `value` is a client of a known library, and not, say, the options that hold one. */
export const isClient = (value: unknown): boolean => findLibrary(value) !== undefined;

/**
 * The connection for the option `db`. Call it at start-up: its statements run in the async context
 * of this call, and so never in a transaction of the code that sends them.
 */
export function connectionOfDb(db: unknown): DatabaseConnection {
  const library = libraryOf(db, 'DurableUndoModule: db');
  const send = library.forDb(db);
  if (!send)
    throw new TypeError(
      `DurableUndoModule: db is a transaction of ${library.name}. Give the client that opened it`,
    );
  if (library.isSingleConnection?.(db)) logger.warn(SINGLE_CONNECTION);
  return {
    library: library.name,
    hasAmbientTransactions: library.hasAmbientTransactions?.(db) ?? false,
    migrationWarning({ name, shared }) {
      const [schema, table] = name.replaceAll('"', '').split('.');
      return library.migrationWarning?.({ schema, table, shared }, db);
    },
    query: AsyncResource.bind(queryWith(send), 'UndoJournal'),
  };
}

/** `wanted` is what the caller should have passed. */
export const notInTransaction = (wanted: string): TypeError =>
  new TypeError(
    `journal.commit: tx is not in a transaction. Pass ${wanted}, and await the call before it ` +
      'commits. With txHost.tx, the method may lack @Transactional(). What is already saved ' +
      'stays, even if this error undoes the steps',
  );

/** The connection for the argument of `journal.commit`. Call it in the caller's async context. */
export function connectionOfTx(tx: unknown): Connection {
  const library = libraryOf(tx, 'journal.commit: tx');
  const send = library.forTx(tx);
  if (send) return { query: queryWith(send) };
  throw notInTransaction(
    `what ${library.name} gives for an open one, not the client that opens it`,
  );
}
