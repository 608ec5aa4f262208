// Compiled under `strict` and never run. The docs' table covers the plain case of each library.
import type { EntityManager as CoreManager, MikroORM as CoreOrm } from '@mikro-orm/core';
import type { EntityManager as SqlManager } from '@mikro-orm/postgresql';
import type { TransactionHost } from '@nestjs-cls/transactional';
import type { TransactionalAdapterDrizzleOrm } from '@nestjs-cls/transactional-adapter-drizzle-orm';
import type { TransactionalAdapterPrisma } from '@nestjs-cls/transactional-adapter-prisma';
import type { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import type { MySqlRemoteDatabase } from 'drizzle-orm/mysql-proxy';
import type { NodePgDatabase } from 'drizzle-orm/node-postgres';
import type { PgliteDatabase } from 'drizzle-orm/pglite';
import type { PostgresJsDatabase } from 'drizzle-orm/postgres-js';
import type { ControlledTransaction } from 'kysely';
import {
  DurableUndoModule,
  type DurableUndoAsyncOptions,
  type DurableUndoOptions,
  type Queryable,
  type UndoJournal,
} from 'nestjs-promise-logic/durable';
import type { Sql } from 'postgres';
import type { Transaction } from 'sequelize';
import type { QueryRunner } from 'typeorm';
import type { Prisma6 } from './generated.js';
import type { PrismaService } from './prisma.service.js';

declare const journal: UndoJournal;

export function prisma(six: Prisma6, seven: PrismaService) {
  const [extendedSix, extendedSeven] = [six.$extends({}), seven.$extends({})];
  for (const db of [six, seven, extendedSix, extendedSeven]) DurableUndoModule.forRoot({ db });
  void six.$transaction((tx) => journal.commit(tx));
  void extendedSix.$transaction((tx) => journal.commit(tx));
  void extendedSeven.$transaction((tx) => journal.commit(tx));
}

export function mikroOrm(orm: CoreOrm, core: CoreManager, sql: SqlManager) {
  for (const db of [orm, core, sql]) DurableUndoModule.forRoot({ db });
  void core.transactional((em) => journal.commit(em));
}

export function drizzle(overPostgresJs: PostgresJsDatabase, overPglite: PgliteDatabase) {
  for (const db of [overPostgresJs, overPglite]) DurableUndoModule.forRoot({ db });
  void overPostgresJs.transaction((tx) => journal.commit(tx));
  void overPglite.transaction((tx) => journal.commit(tx));
}

export function postgresJs3(db: Sql) {
  DurableUndoModule.forRoot({ db });
  void db.begin((tx) => journal.commit(tx));
}

export const byHand = (runner: QueryRunner, trx: ControlledTransaction<{ orders: object }>) => [
  journal.commit(runner),
  journal.commit(trx),
];

export const withCls = (
  prisma: TransactionHost<TransactionalAdapterPrisma<PrismaService>>,
  typeOrm: TransactionHost<TransactionalAdapterTypeOrm>,
  drizzle: TransactionHost<TransactionalAdapterDrizzleOrm<NodePgDatabase>>,
) => [journal.commit(prisma.tx), journal.commit(typeOrm.tx), journal.commit(drizzle.tx)];

export const named = (db: PrismaService): DurableUndoOptions<PrismaService> => ({ db });
DurableUndoModule.forRootAsync({ useFactory: named });

export function asReleased(options: DurableUndoOptions, later: DurableUndoAsyncOptions) {
  const db: Queryable = options.db;
  DurableUndoModule.forRoot(options);
  DurableUndoModule.forRootAsync(later);
  DurableUndoModule.forRoot({ db: { query: (text, values) => options.db.query(text, values) } });
  void journal.commit({ query: (text, values) => db.query(text, values) });
}

export function mistakes(mysql: MySqlRemoteDatabase, transaction: Transaction) {
  // @ts-expect-error a URL is not a client
  DurableUndoModule.forRoot({ db: 'postgres://localhost/shop' });
  // @ts-expect-error another database system
  DurableUndoModule.forRoot({ db: mysql });
  // @ts-expect-error a transaction is not a pool
  DurableUndoModule.forRoot({ db: transaction });
  // @ts-expect-error not a transaction
  void journal.commit({});
}
