import { expect } from '@jest/globals';
import { UndoJournal } from 'nestjs-promise-logic/durable';
import { exploreFaults } from 'nestjs-promise-logic/testing';
import { DataSource } from 'typeorm';
import { PGliteDriver } from 'typeorm-pglite';
import { bootContext, closeLater, moduleOf } from '../../support/servers.js';

export async function CardDeclined({ Psp, CardDeclined, Orders, OrdersModule }) {
  const db = new DataSource({ type: 'postgres', driver: new PGliteDriver().driver });
  await db.initialize();
  closeLater(() => db.destroy());
  await db.query("CREATE TABLE orders (receipt text CHECK (receipt <> 'for 13'))");
  const calls = [];
  const psp = {
    async charge({ amount }) {
      if (amount > 100) throw new CardDeclined();
      if (amount === 99) throw new Error('timed out');
      return `for ${amount}`;
    },
    refund: async (tenant, receipt) => void calls.push(`refund ${tenant} ${receipt}`),
    cancelByKey: async (tenant) => void calls.push(`cancel ${tenant}`),
  };
  const providers = [
    { provide: DataSource, useValue: db },
    { provide: Psp, useValue: psp },
  ];
  const shared = { module: moduleOf({}), global: true, providers, exports: providers };
  const { app, warnings } = await bootContext({ imports: [shared, OrdersModule] });
  closeLater(() => app.close());
  const place = (amount) => app.get(Orders).place({ tenant: 'acme', amount });
  await place(25);
  await expect(place(13)).rejects.toThrow(/check constraint/);
  await expect(place(500)).rejects.toThrow(CardDeclined);
  await expect(place(99)).rejects.toThrow('timed out');
  expect([calls, warnings]).toEqual([['refund acme for 13', 'cancel acme'], []]);
  expect(await db.query('SELECT * FROM orders')).toEqual([{ receipt: 'for 25' }]);
  expect(await app.get(UndoJournal).counts()).toEqual({ open: 0, undoing: 1, failed: 0 });

  const charges = new Set();
  Object.assign(psp, {
    charge: async ({ tenant }, key) => (charges.add(`${tenant} ${key}`), key),
    refund: async (tenant, receipt) => charges.delete(`${tenant} ${receipt}`),
    cancelByKey: async (tenant, key) => charges.delete(`${tenant} ${key}`),
  });
  await exploreFaults({
    app,
    before: () => (charges.clear(), db.query('DELETE FROM orders')),
    run: () => place(25),
    check: async () => expect(await db.query('SELECT * FROM orders')).toHaveLength(charges.size),
  });
}
