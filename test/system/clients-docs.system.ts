// Compiles docs/databases.md as a user's project, with no cast, and runs it on PostgreSQL.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { atomic, step } from 'nestjs-promise-logic';
import { UndoJournal } from 'nestjs-promise-logic/durable';
import { compile } from '../support/compile.js';
import { closeLater } from '../support/servers.js';
import { CLIENTS } from './postgres/clients.js';
import { query, startCluster, until } from './postgres/cluster.js';
import { generatePrisma } from './postgres/prisma.js';
import { openShop, ORDERS } from './postgres/shop.js';

const FOLDER = resolve('.cache/databases');
const page = readFileSync('docs/databases.md', 'utf8');
const examples = [...page.matchAll(/^```ts\n(.*?)^```/gms)].map(([, code]) => code);
const table = [
  ...page.matchAll(/^\| (\S+)[^|]*\| `(\w+)`[^|]*\| `([^`]*journal\.commit[^`]*)`/gm),
].map(([, library, db, commit]) => ({ library, db, commit }));

const TYPES = {
  Prisma: `import('./prisma.service.js').PrismaService`,
  TypeORM: `import('typeorm').DataSource`,
  MikroORM: `import('@mikro-orm/postgresql').MikroORM`,
  Drizzle: `import('drizzle-orm/node-postgres').NodePgDatabase`,
  Kysely: `import('kysely').Kysely<{ orders: { id: string } }>`,
  Knex: `import('knex').Knex`,
  'postgres.js': `import('postgres-4').Sql`,
  Sequelize: `import('sequelize').Sequelize`,
  PGlite: `import('@electric-sql/pglite').PGlite`,
  pg: `import('pg').Pool`,
};

const tableAsCode = () => `
import { DurableUndoModule, type UndoJournal } from 'nestjs-promise-logic/durable';
export default {${table.map(
  ({ library, db, commit }) => `
  '${library}'(${db}: ${TYPES[library]}, journal: UndoJournal, client: import('pg').PoolClient) {
    DurableUndoModule.forRoot({ db: ${db} });
    return ${commit};
  }`,
)}
};`;

const prismaClients = () => `
export { PrismaClient as Prisma6 } from '${generatePrisma(6)}/index.js';
export { PrismaClient as Prisma7 } from '${generatePrisma(7)}/index.js';`;

let cluster, complaints;
beforeAll(async () => {
  rmSync(FOLDER, { recursive: true, force: true });
  cpSync('test/system/clients/project', FOLDER, { recursive: true });
  const written = {
    orders: examples[0],
    checkout: examples[1],
    table: tableAsCode(),
    generated: prismaClients(),
  };
  for (const [name, code] of Object.entries(written)) writeFileSync(`${FOLDER}/${name}.ts`, code);
  const files = ['app', 'table', 'types'].map((name) => `${FOLDER}/${name}.ts`);
  complaints = compile(files, '--rootDir', FOLDER);
  cluster = await startCluster();
}, 180_000);
afterAll(() => cluster?.stop());

async function createDatabase() {
  const url = await cluster.createDatabase();
  await query(url, `${ORDERS}; CREATE TABLE charges (id text); CREATE TABLE mails (id text)`);
  return url;
}

const count = async (url, table) => (await query(url, `SELECT FROM ${table}`)).length;

test('the examples, the table, and every other form of each client compile', () => {
  expect(complaints).toBe('');
  expect([examples.length, table.map(({ library }) => library)]).toEqual([2, Object.keys(TYPES)]);
});

test.each(Object.keys(TYPES))("the table's line for %s commits the steps", async (library) => {
  const line = (await import(`${FOLDER}/table.js`)).default[library];
  const client = library === 'PGlite' ? undefined : await CLIENTS[library](await createDatabase());
  const db = client?.db ?? (await PGlite.create());
  const { app, journal, charge, charges } = await openShop({ db });
  closeLater(() => app.close().then(() => (client ?? db).close()));
  const commit = () =>
    library === 'pg'
      ? client.transaction('READ COMMITTED', (tx) => line(db, journal, tx))
      : line(db, journal);
  const error = new Error('Only journal.commit keeps the charge through this');
  await expect(
    atomic(() =>
      step(charge('a'))
        .then(commit)
        .then(() => Promise.reject(error)),
    ),
  ).rejects.toBe(error);
  expect(charges.size).toBe(1);
});

test('the Prisma example keeps the charge of a saved order, and of no other', async () => {
  const url = await createDatabase();
  const { app, orders } = await (await import(`${FOLDER}/app.js`)).startOrders(url);
  closeLater(() => app.close());
  expect(await orders.place('order', 25)).toEqual({ id: 'order' });
  await expect(orders.place('order', 25)).rejects.toThrow();
  expect([await count(url, 'orders'), await count(url, 'charges')]).toEqual([1, 1]);
  expect(await app.get(UndoJournal).counts()).toEqual({ open: 0, undoing: 0, failed: 0 });
});

test('the pg-boss recipe mails an order whose process died after COMMIT, and none that rolled back', async () => {
  const url = await createDatabase();
  const child = fork('test/system/clients/checkout.js', [FOLDER, url], { execArgv: [] });
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
  expect([await count(url, 'orders'), await count(url, 'mails')]).toEqual([1, 0]);

  const { app, checkout } = await (await import(`${FOLDER}/app.js`)).startCheckout(url);
  closeLater(() => app.close());
  await expect(checkout.place('order', 25)).rejects.toThrow();
  await until('the mail', () => count(url, 'mails'));
  await until('an empty journal', async () => !(await count(url, 'promise_logic.undo')));
  expect(await query(url, 'SELECT id FROM mails')).toEqual([{ id: 'order' }]);
  expect([await count(url, 'pgboss.job'), await count(url, 'charges')]).toEqual([1, 1]);
}, 120_000);
