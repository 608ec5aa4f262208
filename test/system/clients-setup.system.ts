// The ways in which an app can have set its library up, right or wrong.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { drizzle as drizzleMysql } from 'drizzle-orm/mysql-proxy';
import { drizzle } from 'drizzle-orm/node-postgres';
import { withReplicas } from 'drizzle-orm/pg-core';
import { drizzle as drizzleSqlite } from 'drizzle-orm/sqlite-proxy';
import knex from 'knex';
import { Kysely, SqliteDialect } from 'kysely';
import { atomic, step } from 'nestjs-promise-logic';
import pg from 'pg';
import { Sequelize } from 'sequelize';
import { DataSource } from 'typeorm';
import { fail, reasonOf } from '../support/async.js';
import { closeLater } from '../support/servers.js';
import { CLIENTS } from './postgres/clients.js';
import { query, startCluster } from './postgres/cluster.js';
import { commitOneOfTwo, openShop } from './postgres/shop.js';

let cluster, url;
beforeAll(async () => {
  cluster = await startCluster();
  url = await cluster.createDatabase();
}, 120_000);
afterAll(() => cluster?.stop());

async function connect(name, to = url) {
  const client = await CLIENTS[name](to);
  closeLater(client.close);
  return client;
}

async function open(options, extras) {
  const shop = await openShop(options, extras);
  closeLater(() => shop.app.close());
  return shop;
}

const rows = () => query(url, 'SELECT state FROM promise_logic.undo');
const ONE_OF_TWO = { stored: ['open', 'open'], standing: ['committed'] };

// nestjs-cls is CommonJS and requires Nest's ESM, which Node can do and Jest on Node 20 cannot.
test('txHost.tx and @InjectTransaction() decide the steps, and are refused outside a transaction', async () => {
  const script = 'test/system/clients/with-cls.js';
  const { stdout } = await promisify(execFile)(process.execPath, [script, url]);
  const expected = {
    inside: ONE_OF_TWO,
    injected: ONE_OF_TWO,
    outside: expect.stringContaining('tx is not in a transaction'),
  };
  expect(JSON.parse(stdout)).toEqual({ Prisma: expected, TypeORM: expected, Drizzle: expected });
}, 120_000);

describe('a transaction that the app ends by hand', () => {
  const OPENERS = {
    async Kysely(db) {
      const tx = await db.startTransaction().execute();
      return { tx, end: (how) => tx[how]().execute() };
    },
    async Knex(db) {
      const tx = await db.transaction();
      return { tx, end: (how) => tx[how]() };
    },
    async Sequelize(db) {
      const tx = await db.transaction();
      return { tx, end: (how) => tx[how]() };
    },
    async MikroORM({ em }) {
      const tx = em.fork();
      await tx.begin();
      return { tx, end: (how) => tx[how]() };
    },
    async 'postgres.js'(sql) {
      const tx = await sql.reserve();
      await tx`BEGIN`;
      return { tx, end: (how) => tx.unsafe(how).then(() => tx.release()) };
    },
  };

  test.each(Object.keys(OPENERS))('decides the steps, in %s', async (name) => {
    const { db } = await connect(name);
    async function inTransaction(work) {
      const { tx, end } = await OPENERS[name](db);
      await work(tx).then(
        () => end('commit'),
        (error) => end('rollback').then(() => Promise.reject(error)),
      );
    }
    expect(await commitOneOfTwo(await open({ db }), url, inTransaction)).toEqual(ONE_OF_TWO);
  });
});

describe('ambient transactions', () => {
  test("MikroORM's injected EntityManager stands for the transaction around it", async () => {
    const { db: em } = await connect('MikroORM with an EntityManager');
    const inTransaction = (work) => em.transactional(() => work(em));
    expect(await commitOneOfTwo(await open({ db: em }), url, inTransaction)).toEqual(ONE_OF_TWO);
  });

  test.each([
    ['MikroORM', 1],
    ['Sequelize with CLS', 1],
    ['Sequelize', 0],
    ['Kysely', 0],
  ])('with %s and no undoContext, start-up gives %i warnings', async (name, count) => {
    const { log } = await open({ db: (await connect(name)).db, undoContext: undefined });
    expect(log).toEqual(Array(count).fill(expect.stringContaining("undoContext: 'clean'")));
  });
});

describe("an app's own settings", () => {
  /** A read replica that has nothing, so that a statement which goes there fails. */
  const replicaUrl = () => cluster.createDatabase();

  test("Sequelize's read replicas, search path, query defaults and logging stay out of it", async () => {
    const [write, read] = [url, await replicaUrl()].map((address) => {
      const { hostname: host, port, username, pathname } = new URL(address);
      return { host, port, username, database: pathname.slice(1) };
    });
    const logging = jest.fn();
    const db = new Sequelize({
      dialect: 'postgres',
      replication: { write, read: [read] },
      dialectOptions: { prependSearchPath: true },
      query: { nest: true, plain: true },
      logging,
    });
    closeLater(() => db.close());
    const shop = await open({ db });
    expect(await commitOneOfTwo(shop, url, (work) => db.transaction(work))).toEqual(ONE_OF_TWO);
    expect(logging.mock.calls.join()).not.toContain('promise_logic');
  });

  test("Drizzle's read replicas stay out of it, and its logger sees no input", async () => {
    const logger = { logQuery: jest.fn() };
    const primary = drizzle({ client: (await connect('pg')).db, logger });
    const db = withReplicas(primary, [(await connect('Drizzle', await replicaUrl())).db]);
    const shop = await open({ db });
    expect(await commitOneOfTwo(shop, url, (work) => db.transaction(work))).toEqual(ONE_OF_TWO);
    expect(logger.logQuery.mock.calls.join()).not.toContain('rolled back');
  });

  test('a query method that the app has added to its ORM is the one that is used', async () => {
    const [{ db }, { db: pool }] = [
      await connect('Kysely', await replicaUrl()),
      await connect('pg'),
    ];
    const shop = await open({ db: Object.assign(db, { query: pool.query.bind(pool) }) });
    shop.beforeRun = async () => expect(await rows()).toHaveLength(1);
    await atomic(() => step(shop.charge('a')));
    expect(shop.charges.size).toBe(1);
  });

  test.each([
    ['pg', (client) => client],
    ['Drizzle', (client) => drizzle({ client })],
  ])('a single connection of %s gets a warning', async (_, dbOf) => {
    const client = new pg.Client(url);
    await client.connect();
    closeLater(() => client.end());
    const { log } = await open({ db: dbOf(client) });
    expect(log).toEqual([expect.stringContaining('db is a single connection')]);
  });
});

describe('a db that cannot be used', () => {
  // None of these connects, so no driver is needed.
  test.each([
    ['TypeORM', 'MySQL', () => new DataSource({ type: 'mysql', database: 'shop', driver: {} })],
    ['Drizzle', 'MySQL', () => drizzleMysql(fail)],
    ['Drizzle', 'SQLite', () => drizzleSqlite(fail)],
    ['Kysely', 'SQLite', () => new Kysely({ dialect: new SqliteDialect({}) })],
    ['Knex', 'MySQL', () => knex({ client: 'mysql2' })],
    ['Sequelize', 'MariaDB', () => new Sequelize({ dialect: 'mariadb', dialectModule: {} })],
  ])('%s for %s is refused by name', async (_, system, create) => {
    await expect(openShop({ db: create() })).rejects.toThrow(
      `DurableUndoModule: db is a client of ${system}, and the undo journal needs PostgreSQL`,
    );
  });

  test('an unknown one is refused with the list of libraries, and no password', async () => {
    for (const db of [{}, Promise.resolve(), 'postgres://shop:secret@localhost/shop']) {
      const { message } = await reasonOf(openShop({ db }));
      expect(message).toMatch(/^DurableUndoModule: db must be .* Prisma, TypeORM, MikroORM/);
      expect(message).not.toContain('secret');
    }
  });
});
