// An app with one durable step, whose upstream is a map.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { atomic, step } from 'nestjs-promise-logic';
import { Durable, DurableStep, DurableUndoModule, UndoJournal } from 'nestjs-promise-logic/durable';
import { query, until } from './cluster.js';

/** A second row of one id fails the `COMMIT`, and not the `INSERT`. */
export const ORDERS = 'CREATE TABLE orders (id text PRIMARY KEY DEFERRABLE INITIALLY DEFERRED)';

export const STEP_NAME = `charge?$1'`;

/** `shop.charges` has the input of each charge that stands, by step id. Tests set the two hooks. */
export async function openShop(options, { imports = [], charges = new Map() } = {}) {
  const shop = { charges, log: [], beforeRun() {}, beforeUndo() {} };
  class Charge extends DurableStep {
    async run(input, { id }) {
      await shop.beforeRun(input, id);
      charges.set(id, input);
      return id;
    }
    async undo(input, { id }) {
      await shop.beforeUndo(input, id);
      charges.delete(id);
    }
  }
  Durable(STEP_NAME)(Charge);

  const defaults = { table: 'promise_logic.undo', undoContext: 'clean', pollInterval: 25 };
  const settings = Object.entries({ ...defaults, ...options }).filter(([, is]) => is !== undefined);
  class Shop {}
  Module({
    imports: [...imports, DurableUndoModule.forRoot(Object.fromEntries(settings))],
    providers: [Charge],
  })(Shop);
  const record = (line) => shop.log.push(line);
  const app = await NestFactory.createApplicationContext(Shop, {
    logger: { log() {}, warn: record, error: record },
    abortOnError: false,
  });
  const charge = (input) => app.get(Charge).with(input);
  return Object.assign(shop, { app, charge, journal: app.get(UndoJournal) });
}

/**
 * Rolls one charge back and commits another, each in a transaction around its atomic. Gives the
 * charges that stand, and the states of the steps that another connection saw as each was run.
 */
export async function commitOneOfTwo(shop, url, inTransaction) {
  const rows = () => query(url, 'SELECT state FROM promise_logic.undo');
  const stored = [];
  shop.beforeRun = async () => stored.push(...(await rows()).map(({ state }) => state));
  const refusal = new Error('Refused');
  for (const order of ['rolled back', 'committed']) {
    await inTransaction(async (tx) => {
      await atomic(() => step(shop.charge(order)).then(() => shop.journal.commit(tx)));
      if (order === 'rolled back') throw refusal;
    }).catch((error) => error === refusal || Promise.reject(error));
    await until('an empty journal', async () => !(await rows()).length);
  }
  return { stored, standing: [...shop.charges.values()] };
}
