// Starts an app with @nestjs-cls/transactional for each `undoContext`, and prints what became of an
// undo's SQL. It is a process of its own because Jest cannot load that package beside Nest 12.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClsPluginTransactional, TransactionHost } from '@nestjs-cls/transactional';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { ClsModule } from 'nestjs-cls';
import { atomic, step } from 'nestjs-promise-logic';
import { Durable, DurableStep, DurableUndoModule } from 'nestjs-promise-logic/durable';
import { DRIVERS } from '../postgres/drivers.js';

const { db, close } = await DRIVERS.TypeORM(process.argv[2]);
await db.query('CREATE TABLE refunds (context text)');

function moduleOf(metadata) {
  class Feature {}
  Module(metadata)(Feature);
  return Feature;
}

const warnings = {};
for (const undoContext of [undefined, 'caller', 'clean']) {
  const label = undoContext ?? 'unset';
  class Charge extends DurableStep {
    run() {}
    undo = () => app.get(TransactionHost).tx.query('INSERT INTO refunds VALUES ($1)', [label]);
  }
  Durable('charge')(Charge);
  const plugin = new ClsPluginTransactional({
    imports: [moduleOf({ providers: [{ provide: 'db', useValue: db }], exports: ['db'] })],
    adapter: new TransactionalAdapterTypeOrm({ dataSourceToken: 'db' }),
  });
  const root = moduleOf({
    imports: [
      ClsModule.forRoot({ plugins: [plugin] }),
      DurableUndoModule.forRoot({ db, undoContext }),
    ],
    providers: [Charge],
  });
  warnings[label] = [];
  const logger = { log() {}, error: console.error, warn: (line) => warnings[label].push(line) };
  const app = await NestFactory.createApplicationContext(root, { logger });
  const refuse = () => Promise.reject(new Error('refused'));
  await app
    .get(TransactionHost)
    .withTransaction(() => atomic(() => step(app.get(Charge).with()).then(refuse)))
    .catch(() => {});
  await app.close();
}
console.log(JSON.stringify({ warnings, refunds: await db.query('SELECT context FROM refunds') }));
await close();
