// A replica on an earlier release. Its parent calls its COMMANDS, and hears of each undo.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DRIVERS } from '../postgres/drivers.js';

process.on('disconnect', () => process.exit());
const { build, url, options } = JSON.parse(process.argv[2]);
const { atomic, step } = await import(`${build}/index.js`);
const { Durable, DurableStep, DurableUndoModule, UndoJournal } = await import(
  `${build}/durable/index.js`
);

class Write extends DurableStep {
  run() {}
  undo(label) {
    process.send({ undone: label });
    if (label.startsWith('stuck')) throw new Error('down');
  }
}
Durable('write')(Write);

const { db, transaction } = await DRIVERS.pg(url);
class App {}
Module({
  imports: [DurableUndoModule.forRoot({ db, backoff: () => 3_600_000, ...options })],
  providers: [Write],
})(App);
const app = await NestFactory.createApplicationContext(App, { logger: false });
const journal = app.get(UndoJournal);

const afterStep = (label, rest) =>
  atomic(() => step(app.get(Write).with(label)).then(rest), { onUndoError() {} });

const COMMANDS = {
  save: (label) =>
    afterStep(label, () => transaction('READ COMMITTED', (tx) => journal.commit(tx))),
  refuse: (label) => afterStep(label, () => Promise.reject(new Error('refused'))).catch(() => {}),
  leaveOpen: (label) => new Promise((ran) => void afterStep(label, () => new Promise(() => ran()))),
  failed: () => journal.failed(),
};

process.on('message', async ({ id, command, argument }) =>
  process.send({ id, value: await COMMANDS[command](argument) }),
);
process.send({ id: 0 });
