// Runs an order through each nesting of @Atomic and @Transactional, and prints what happened.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { PGlite } from '@electric-sql/pglite';
import { ClsPluginTransactional, Transactional, TransactionHost } from '@nestjs-cls/transactional';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { NestFactory } from '@nestjs/core';
import { ClsModule } from 'nestjs-cls';
import {
  and,
  atomic,
  Atomic,
  PromiseLogicModule,
  PromiseLogicService,
  step,
  undoable,
} from 'nestjs-promise-logic';
import { Durable, DurableStep, DurableUndoModule } from 'nestjs-promise-logic/durable';
import { DataSource } from 'typeorm';
import { PGliteDriver } from 'typeorm-pglite';

let events = [];
const db = await new DataSource({
  type: 'postgres',
  driver: new PGliteDriver().driver,
}).initialize();
await db.query('CREATE TABLE rows (name text)');
db.subscribers.push({
  beforeTransactionCommit: () => void events.push('COMMIT'),
  beforeTransactionRollback: () => void events.push('ROLLBACK'),
});

const database = {
  module: class Database {},
  providers: [{ provide: DataSource, useValue: db }],
  exports: [DataSource],
};
const adapter = new TransactionalAdapterTypeOrm({ dataSourceToken: DataSource });
const plugins = [new ClsPluginTransactional({ imports: [database], adapter })];
// The transaction holds the only connection of its own database.
const journal = new PGlite();
const imports = [
  ClsModule.forRoot({ global: true, plugins }),
  PromiseLogicModule.forRoot(),
  DurableUndoModule.forRoot({ db: journal, undoContext: 'clean' }),
];
class Charge extends DurableStep {
  run() {}
  undo() {}
}
Durable('charge')(Charge);
const app = await NestFactory.createApplicationContext(
  { module: class App {}, imports, providers: [Charge] },
  { logger: false },
);
const host = app.get(TransactionHost);

async function insert(name) {
  events.push(`insert ${name}`);
  await host.tx.query('INSERT INTO rows VALUES ($1)', [name]);
}

let pause;
const late = () => (pause = sleep(50)).then(() => insert('sibling'));

/** Ways to write a sibling that is still at work when the order fails. */
const SIBLINGS = {
  promise: () => late(),
  task: () => late,
  undoable: () => undoable(late, () => {}),
  async step() {
    await (pause = sleep(50));
    return step(() => insert('sibling'));
  },
};

function orderIn(decorators, combine, within = (body) => body()) {
  class Orders {
    async place(sibling, fails) {
      await step(
        undoable(
          () => events.push('charge'),
          () => events.push('refund'),
        ),
      );
      await insert('order');
      await within(() => combine([sibling(), fails && Promise.reject(new Error('Sold out'))]));
    }
  }
  const descriptor = Reflect.decorate(
    decorators,
    Orders.prototype,
    'place',
    Object.getOwnPropertyDescriptor(Orders.prototype, 'place'),
  );
  return descriptor.value.bind(new Orders());
}

async function run(place, sibling, fails) {
  events = [];
  const outcome = await place(sibling, fails).then(
    () => 'placed',
    () => 'failed',
  );
  await pause;
  await sleep(20);
  const rows = (await db.query('SELECT name FROM rows ORDER BY name')).map(({ name }) => name);
  await db.query('TRUNCATE rows');
  return { outcome, events, rows };
}

const NESTINGS = {
  around: orderIn([Transactional(), Atomic()], and),
  inside: orderIn([Atomic(), Transactional()], and, atomic),
  bare: orderIn([Atomic(), Transactional()], and),
};
const results = {
  unguarded: await run(
    orderIn([Transactional()], (list) => Promise.all(list)),
    late,
    true,
  ),
};
for (const [nesting, place] of Object.entries(NESTINGS)) {
  results[nesting] = { passing: await run(place, SIBLINGS.step, false) };
  for (const [kind, sibling] of Object.entries(SIBLINGS)) {
    results[nesting][kind] = await run(place, sibling, true);
  }
}

const warnings = [];
app.useLogger({ log() {}, error() {}, warn: (line) => warnings.push(line) });
const logic = app.get(PromiseLogicService);
const charge = () =>
  step(
    undoable(
      () => 1,
      () => {},
    ),
  );
await logic.atomic(() => charge().then(() => host.withTransaction(() => sleep(1))), {
  name: 'outside',
});
await host.withTransaction(() => logic.atomic(() => sleep(1), { name: 'no writes' }));
for (let call = 0; call < 2; call++)
  await host.withTransaction(() => logic.atomic(charge, { name: 'inside' }));
await host.withTransaction(() => logic.atomic(() => app.get(Charge).with(), { name: 'durable' }));
results.warnings = warnings;

await app.close();
await db.destroy();
await journal.close();
console.log(JSON.stringify(results));
