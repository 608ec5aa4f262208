// Every library that the journal takes, set up as an app would. Each entry gives:
//   db                            for the module
//   transaction(isolation, work)  calls `work` with the `tx` for `journal.commit`
//   sql(on)                       a template tag that runs SQL on `db` or a `tx`, in the library's way
//   close()
import { DRIVERS } from './drivers.js';
import { prismaOn } from './prisma.js';

const ignore = () => {};

const numbered = (strings) => strings.reduce((text, part, n) => `${text}$${n}${part}`);

const withQuery =
  (on) =>
  (strings, ...values) =>
    on.query(numbered(strings), values);

const pg = async (url, max) => ({ ...(await DRIVERS.pg(url, max)), sql: withQuery });
const typeOrm = async (url, max) => ({ ...(await DRIVERS.TypeORM(url, max)), sql: withQuery });

async function typeOrmRunner(url, max) {
  const client = await typeOrm(url, max);
  async function transaction(isolation, work) {
    const runner = client.db.createQueryRunner();
    await runner.startTransaction(isolation);
    try {
      const value = await work(runner);
      await runner.commitTransaction();
      return value;
    } catch (error) {
      await runner.rollbackTransaction().catch(ignore);
      throw error;
    } finally {
      await runner.release();
    }
  }
  return { ...client, transaction };
}

const PRISMA_LEVELS = {
  'READ COMMITTED': 'ReadCommitted',
  'REPEATABLE READ': 'RepeatableRead',
  SERIALIZABLE: 'Serializable',
};

const prisma =
  (major, extend = (db) => db) =>
  async (url, max) => {
    const pool = await pg(url, max);
    const db = extend(await prismaOn(pool.db, major));
    const limits = { maxWait: 30_000, timeout: 30_000 };
    return {
      db,
      transaction: (isolation, work) =>
        db.$transaction(work, { isolationLevel: PRISMA_LEVELS[isolation], ...limits }),
      sql: (on) => on.$executeRaw.bind(on),
      // Prisma 6 never gives back a connection whose COMMIT it lost, so the pool may never end.
      close: () => db.$disconnect().then(() => void pool.close()),
    };
  };

const extended = (db) =>
  db.$extends({ query: { $allOperations: ({ args, query }) => query(args) } });

export async function startMikroOrm(clientUrl, options) {
  const { MikroORM, EntitySchema } = await import('@mikro-orm/postgresql');
  const properties = { id: { type: 'text', primary: true } };
  const entities = [new EntitySchema({ name: 'Order', tableName: 'orders', properties })];
  const schemaGenerator = { ignoreSchema: ['promise_logic'] };
  return MikroORM.init({ clientUrl, entities, schemaGenerator, logger: ignore, ...options });
}

const mikroOrm =
  (dbOf) =>
  async (url, max = 10) => {
    const orm = await startMikroOrm(url, { pool: { min: 0, max } });
    return {
      db: dbOf(orm),
      transaction: (isolation, work) =>
        orm.em.transactional(work, { isolationLevel: isolation.toLowerCase() }),
      sql:
        (on) =>
        (strings, ...values) =>
          (on.em ?? on).execute(strings.join('?'), values),
      close: () => orm.close(true),
    };
  };

const drizzle = (entryPoint, driver) => async (url, max) => {
  const [{ drizzle }, { sql }] = [await import(entryPoint), await import('drizzle-orm')];
  const { db: client, close } = await driver(url, max);
  const db = drizzle({ client });
  return {
    db,
    transaction: (isolation, work) =>
      db.transaction(work, { isolationLevel: isolation.toLowerCase() }),
    sql:
      (on) =>
      (...template) =>
        on.execute(sql(...template)),
    close,
  };
};

const kysely =
  (pluginsOf = () => []) =>
  async (url, max) => {
    const library = await import('kysely');
    const { db: pool, close } = await pg(url, max);
    const dialect = new library.PostgresDialect({ pool });
    const db = new library.Kysely({ dialect, plugins: pluginsOf(library) });
    return {
      db,
      transaction: (isolation, work) =>
        db.transaction().setIsolationLevel(isolation.toLowerCase()).execute(work),
      sql:
        (on) =>
        (...template) =>
          library.sql(...template).execute(on),
      close,
    };
  };

async function knex(connection, max = 10) {
  const { default: knex } = await import('knex');
  const db = knex({ client: 'pg', connection, pool: { min: 0, max }, log: { warn: ignore } });
  return {
    db,
    transaction: (isolation, work) =>
      db.transaction(work, { isolationLevel: isolation.toLowerCase() }),
    sql:
      (on) =>
      (strings, ...values) =>
        on.raw(strings.join('?'), values),
    close: () => db.destroy(),
  };
}

const postgresJs =
  (name, transform) =>
  async (url, max = 10) => {
    const { default: postgres } = await import(name);
    const db = postgres(url, { max, ...(transform && { transform: postgres[transform] }) });
    return {
      db,
      transaction: (isolation, work) => db.begin(`ISOLATION LEVEL ${isolation}`, work),
      sql: (on) => on,
      close: () => db.end({ timeout: 1 }),
    };
  };

async function sequelize(url, max = 10) {
  const { Sequelize } = await import('sequelize');
  const db = new Sequelize(url, { logging: false, pool: { max } });
  return {
    db,
    transaction: (isolationLevel, work) => db.transaction({ isolationLevel }, work),
    sql:
      (on) =>
      (strings, ...bind) =>
        db.query(numbered(strings), { bind, transaction: on === db ? undefined : on }),
    close: () => db.close(),
  };
}

/** `useCLS` is for the whole process, so this one must be closed before another is opened. */
async function sequelizeWithCls(url, max) {
  const [{ Sequelize }, { default: cls }] = [await import('sequelize'), await import('cls-hooked')];
  Sequelize.useCLS(cls.createNamespace('sequelize'));
  const client = await sequelize(url, max);
  return { ...client, close: () => client.close().finally(() => delete Sequelize._cls) };
}

/** Each takes the database's URL, and the size of the pool. */
export const CLIENTS = {
  pg,
  TypeORM: typeOrm,
  'TypeORM with a QueryRunner': typeOrmRunner,
  Prisma: prisma(7),
  'Prisma, extended': prisma(7, extended),
  'Prisma 6': prisma(6),
  'Prisma 6, extended': prisma(6, extended),
  MikroORM: mikroOrm((orm) => orm),
  'MikroORM with an EntityManager': mikroOrm((orm) => orm.em),
  Drizzle: drizzle('drizzle-orm/node-postgres', pg),
  'Drizzle over postgres.js 3': drizzle('drizzle-orm/postgres-js', postgresJs('postgres')),
  Kysely: kysely(),
  'Kysely with plugins': kysely(({ CamelCasePlugin, ParseJSONResultsPlugin }) => [
    new CamelCasePlugin(),
    new ParseJSONResultsPlugin(),
  ]),
  Knex: knex,
  'postgres.js': postgresJs('postgres-4'),
  'postgres.js 3, with a column transform': postgresJs('postgres', 'pascal'),
  Sequelize: sequelize,
  'Sequelize with CLS': sequelizeWithCls,
};

const pglite = (db) => ({
  db,
  transaction: (_, work) => db.transaction(work),
  sql: withQuery,
  close: ignore,
});

/** Each takes a PGlite. */
export const PGLITE_CLIENTS = {
  PGlite: pglite,
  'Drizzle over PGlite': drizzle('drizzle-orm/pglite', pglite),
};
