// What each library's migration tool does to a journal that holds a step.
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { undoJournalSql } from 'nestjs-promise-logic/durable';
import { closeLater } from '../support/servers.js';
import { CLIENTS, startMikroOrm } from './postgres/clients.js';
import { query, startCluster } from './postgres/cluster.js';
import { createPrismaProject, runPrisma } from './postgres/prisma.js';
import { openShop } from './postgres/shop.js';

let cluster;
beforeAll(async () => void (cluster = await startCluster()), 120_000);
afterAll(() => cluster?.stop());

const removeLater = (folder) => (closeLater(() => rmSync(folder, { recursive: true })), folder);

// Each brings the database in line with a model that has only `orders`, and accepts any loss.
const TOOLS = {
  // The schema engine of version 7 is a download. That of version 6 also comes as WebAssembly.
  'Prisma 6'(url) {
    const project = removeLater(createPrismaProject(6));
    copyFileSync('test/system/clients/prisma.config.js', `${project}/prisma.config.mjs`);
    runPrisma(6, project, ['db', 'push', '--skip-generate', '--accept-data-loss'], {
      DATABASE_URL: url,
    });
  },

  Drizzle(url) {
    mkdirSync('.cache', { recursive: true });
    const schema = `${removeLater(mkdtempSync('.cache/drizzle-'))}/schema.ts`;
    const model = `import { pgTable, text } from 'drizzle-orm/pg-core';
      export const orders = pgTable('orders', { id: text().primaryKey() });`;
    writeFileSync(schema, model);
    const flags = ['--dialect=postgresql', `--schema=${schema}`, `--url=${url}`, '--force'];
    execFileSync(process.execPath, ['node_modules/drizzle-kit/bin.cjs', 'push', ...flags]);
  },

  async MikroORM(url) {
    const orm = await startMikroOrm(url);
    await orm.schema.updateSchema().finally(() => orm.close());
  },

  async TypeORM(url) {
    const { DataSource, EntitySchema } = await import('typeorm');
    const columns = { id: { type: 'text', primary: true } };
    const entities = [new EntitySchema({ name: 'orders', columns })];
    const db = new DataSource({ type: 'postgres', url, entities, synchronize: true });
    await (await db.initialize()).destroy();
  },

  async Sequelize(url) {
    const { db, close } = await CLIENTS.Sequelize(url);
    db.define('orders', { id: { type: 'text', primaryKey: true } }, { timestamps: false });
    await db.sync({ force: true }).finally(close);
  },
};

const addStep = (url, table) =>
  query(
    url,
    `INSERT INTO ${table} (unit, id, batch, name, state)
     VALUES (gen_random_uuid(), gen_random_uuid(), 1, 'kept', 'failed')`,
  );

const stepsIn = (url, table) =>
  query(url, `SELECT name FROM ${table}`).catch((error) => {
    if (error.code !== '42P01') throw error;
    return 'dropped';
  });

/** Starts an app, which creates the table, and gives what it logged. */
async function start(name, url, table) {
  const { db, close } = await CLIENTS[name](url);
  const { app, log } = await openShop({ db, table });
  await app.close().then(close);
  return log;
}

test.each([
  ['Prisma 6', 'drops'],
  ['Drizzle', 'drops'],
  ['MikroORM', 'drops'],
  ['TypeORM', 'keeps'],
  ['Sequelize', 'keeps'],
])(
  "%s keeps a journal in its own schema, and %s one in the app's, as start-up says",
  async (name, fate) => {
    const url = await cluster.createDatabase();
    await query(url, 'CREATE TABLE orders (id text PRIMARY KEY, leftover text)');
    expect(await start(name, url, 'promise_logic.undo')).toEqual([]);
    const warnings = await start(name, url, undefined);
    for (const table of ['promise_logic.undo', 'promise_logic_undo']) await addStep(url, table);

    await TOOLS[name](url);

    await expect(query(url, 'SELECT leftover FROM orders')).rejects.toThrow('does not exist');
    const kept = [{ name: 'kept' }];
    expect(await stepsIn(url, 'promise_logic.undo')).toEqual(kept);
    expect([await stepsIn(url, 'promise_logic_undo'), warnings]).toEqual(
      fate === 'keeps'
        ? [kept, []]
        : ['dropped', [expect.stringContaining("table: 'promise_logic.undo'")]],
    );
  },
  120_000,
);

test.each([
  [{}, 'dropped', [expect.stringContaining("add schemaGenerator: { ignoreSchema: ['jobs'] }")]],
  [{ ignoreSchema: ['jobs'] }, [{ name: 'kept' }], []],
  [{ skipTables: ['undo'] }, [{ name: 'kept' }], []],
  [{ skipTables: [/^un/] }, [{ name: 'kept' }], []],
])(
  'MikroORM looks in every schema, and with %o start-up warns exactly if it drops the journal',
  async (schemaGenerator, fate, warnings) => {
    const url = await cluster.createDatabase();
    const db = await startMikroOrm(url, { schemaGenerator });
    const { app, log } = await openShop({ db, table: 'jobs.undo' });
    await app.close();
    await addStep(url, 'jobs.undo');
    await db.schema.updateSchema().finally(() => db.close());
    expect([await stepsIn(url, 'jobs.undo'), log]).toEqual([fate, warnings]);
  },
);

test("the docs' SQL moves a journal to its own schema, with its steps", async () => {
  const url = await cluster.createDatabase();
  await query(url, undoJournalSql());
  await addStep(url, 'promise_logic_undo');
  await query(url, /```sql\n(.*?)```/s.exec(readFileSync('docs/databases.md', 'utf8'))[1]);
  const { db, close } = await CLIENTS.pg(url);
  const { app, journal, log } = await openShop({ db, migrate: false });
  closeLater(() => app.close().then(close));
  expect([await journal.counts(), log]).toEqual([{ open: 0, undoing: 0, failed: 1 }, []]);
});
