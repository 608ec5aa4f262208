// Prints the warnings of apps that do and do not handle SIGTERM. A test runner would silence them.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  and,
  or,
  PromiseLogicModule,
  PromiseLogicService,
  step,
  undoable,
} from 'nestjs-promise-logic';

class App {}
Module({ imports: [PromiseLogicModule.forRoot()] })(App);

const charge = () =>
  undoable(
    () => sleep(1),
    () => {},
  );
const order = () => and([charge()]);
const result = {};

async function warningsOf(use) {
  const warnings = [];
  const logger = { log() {}, error() {}, warn: (line) => warnings.push(line) };
  const app = await NestFactory.createApplicationContext(App, { logger });
  await use(app);
  await sleep(120);
  await app.close();
  return warnings;
}

result.undoables = await warningsOf(async () => {
  await order();
  await sleep(120);
  await order();
  result.signalListeners = process.listenerCount('SIGTERM');
});
result['an atomic of the service'] = await warningsOf((app) =>
  app.get(PromiseLogicService).atomic(() => step(charge())),
);
result['no undoable'] = await warningsOf(() => or([() => 1, () => sleep(1)]));
result['hooks enabled'] = await warningsOf((app) =>
  Promise.all([order(), app.enableShutdownHooks()]),
);
const handler = () => {};
process.on('SIGTERM', handler);
result["a handler of the app's own"] = await warningsOf(order);
process.off('SIGTERM', handler);
result['closed at once'] = await warningsOf((app) =>
  and([undoable(() => 1, handler)]).then(() => app.close()),
);
process.env.NODE_ENV = 'test';
result['under test'] = await warningsOf(order);
console.log(JSON.stringify(result));
