import { expect } from '@jest/globals';
import { PGlite } from '@electric-sql/pglite';
import { drizzle } from 'drizzle-orm/node-postgres';
import { atomic, step, undoable } from 'nestjs-promise-logic';
import { DurableUndoModule, UndoJournal } from 'nestjs-promise-logic/durable';
import { DataSource } from 'typeorm';
import { PGliteDriver } from 'typeorm-pglite';
import { fail, reasonOf } from '../../support/async.js';
import { bootContext, closeLater, moduleOf } from '../../support/servers.js';

const ORDERS = "CREATE TABLE orders (receipt text CHECK (receipt <> 'for 13'))";

export async function Charge({ Psp, Orders, OrdersModule }) {
  const db = new DataSource({ type: 'postgres', driver: new PGliteDriver().driver });
  await db.initialize();
  closeLater(() => db.destroy());
  await db.query(ORDERS);
  const charges = new Map();
  const psp = {
    charge: async (amount, key) => (charges.set(key, amount), { receipt: `for ${amount}` }),
    cancel: async (key) => void charges.delete(key),
  };
  const providers = [
    { provide: DataSource, useValue: db },
    { provide: Psp, useValue: psp },
  ];
  const shared = { module: moduleOf({}), global: true, providers, exports: providers };
  const { app } = await bootContext({ imports: [shared, OrdersModule] });
  closeLater(() => app.close());
  expect(await app.get(Orders).place(25)).toBe('for 25');
  await expect(app.get(Orders).place(13)).rejects.toThrow(/check constraint/);
  expect([...charges.values()]).toEqual([25]);
  expect(await app.get(UndoJournal).counts()).toEqual({ open: 0, undoing: 0, failed: 0 });
}

export async function Receipts({ Receipts }) {
  const db = await PGlite.create();
  closeLater(() => db.close());
  await db.exec(ORDERS);
  const { app } = await bootContext({ imports: [DurableUndoModule.forRoot({ db })] });
  closeLater(() => app.close());
  const receipts = new Receipts(app.get(UndoJournal));
  const client = { query: (text, values) => db.query(text.text ?? text, values), release() {} };
  const savers = [
    (receipt) => receipts.saveWithPg({ connect: () => client }, receipt),
    (receipt) => receipts.saveWithDrizzle(drizzle({ client }), receipt),
  ];
  const undone = [];
  for (const save of savers) {
    for (const receipt of ['for 25', 'for 13']) {
      const charge = undoable(String, () => undone.push(receipt));
      // Only a commit with the transaction keeps the charge through this throw.
      await reasonOf(atomic(() => step(charge).then(() => save(receipt).then(fail))));
    }
  }
  expect(undone).toEqual(['for 13', 'for 13']);
  expect((await db.query('SELECT FROM orders')).rows).toHaveLength(2);
}
