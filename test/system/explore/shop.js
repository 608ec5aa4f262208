// A shop whose upstreams are tables, so that what they hold outlives a process that is killed.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { atomic, step, undoable } from 'nestjs-promise-logic';
import { Durable, DurableStep, DurableUndoModule, UndoJournal } from 'nestjs-promise-logic/durable';
import pg from 'pg';

export const SCHEMA = 'CREATE TABLE writes (cart text, what text, id text)';

export async function startShop(url, options) {
  const pool = new pg.Pool({ connectionString: url });
  const write = (db, cart, what, id) =>
    db.query('INSERT INTO writes VALUES ($1, $2, $3)', [cart, what, id]);
  const cancel = (id) => pool.query('DELETE FROM writes WHERE id = $1', [id]);

  const providers = ['charge', 'reserve'].map((name) => {
    class Step extends DurableStep {
      run = (cart, { id }) => write(pool, cart, name, id);
      undo = (_, { id }) => cancel(id);
    }
    Durable(name)(Step);
    return Step;
  });
  class Shop {}
  Module({ imports: [DurableUndoModule.forRoot({ db: pool, ...options })], providers })(Shop);
  const app = await NestFactory.createApplicationContext(Shop, { logger: false });
  const [charge, reserve] = providers.map((type) => app.get(type));
  const journal = app.get(UndoJournal);

  async function inTransaction(work) {
    const client = await pool.connect();
    try {
      await client.query('BEGIN');
      await work(client);
      await client.query('COMMIT');
    } catch (error) {
      await client.query('ROLLBACK');
      throw error;
    } finally {
      client.release();
    }
  }
  const save = (db, cart) => write(db, cart, 'order', null);
  const commit = (tx, cart) => save(tx, cart).then(() => journal.commit(tx));
  const payAndReserve = (cart) => step(charge.with(cart)).then(() => step(reserve.with(cart)));

  const programs = {
    'the transaction inside': (cart) =>
      atomic(async () => {
        await payAndReserve(cart);
        await inTransaction((tx) => commit(tx, cart));
      }),
    'the transaction around': (cart) =>
      inTransaction((tx) => atomic(() => payAndReserve(cart).then(() => commit(tx, cart)))),
    'a forgotten journal.commit': (cart, beforeReturning) =>
      atomic(async () => {
        await payAndReserve(cart);
        await inTransaction((tx) => save(tx, cart));
        beforeReturning?.();
      }),
    'a plain undoable': (cart) =>
      atomic(async () => {
        const refund = () => cancel(cart);
        await step(undoable(() => write(pool, cart, 'charge', cart), refund));
        await step(reserve.with(cart));
        await inTransaction((tx) => commit(tx, cart));
      }),
  };

  return {
    app,
    journal,
    programs,
    steps: { charge, reserve },
    reset: () => pool.query('DELETE FROM writes'),
    /** What stands for a cart. */
    async writesOf(cart) {
      const { rows } = await pool.query('SELECT what FROM writes WHERE cart = $1', [cart]);
      return rows.map(({ what }) => what).sort();
    },
    close: () => app.close().then(() => pool.end()),
  };
}
