// Checks that undos run before providers close, on the Nest that is installed beside this file.
// It prints one line of JSON, and exits with 1 unless every case saw the events in order.
// It needs nestjs-promise-logic and @nestjs/platform-express; the cases for @nestjs/microservices
// and @nestjs/testing run if those are there. With `--cjs` it loads the CommonJS build.
import 'reflect-metadata';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { get } from 'node:http';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Controller, Get, Global, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

const flags = process.argv.slice(2);
const require = createRequire(import.meta.url);
const builds = [() => import('nestjs-promise-logic'), () => require('nestjs-promise-logic')];
if (flags.includes('--cjs')) builds.reverse();
const { and, getPromiseLogicToken, PromiseLogicModule, PromiseLogicService, undoable } =
  await builds[0]();
const ifInstalled = (name) =>
  import(name).catch((error) => {
    if (error.code !== 'ERR_MODULE_NOT_FOUND') throw error;
  });

const OPTIONS = { logger: false, abortOnError: false };
const PLACES = ['root', 'global', 'feature', 'deep', 'later global'];
const IN_ORDER = ['refunded', ...PLACES.map(() => 'closed')];

function moduleOf(metadata, ...decorators) {
  class Part {}
  for (const decorate of [Module(metadata), ...decorators]) decorate(Part);
  return Part;
}

/** An app with a connection that closes in `onModuleDestroy`, in every kind of module. */
function shop(note, { logic = PromiseLogicModule.forRoot(), onRequest } = {}) {
  const holding = (place, imports = []) => ({
    imports,
    providers: [{ provide: place, useValue: { onModuleDestroy: () => note('closed') } }],
  });
  const refund = () => sleep(20).then(() => note('refunded'));
  const order = (gate) =>
    gate([undoable(() => sleep(20), refund), () => Promise.reject(new Error('Sold out'))]).catch(
      () => 'failed',
    );

  class Orders {
    async place() {
      onRequest();
      await sleep(100);
      return order(and);
    }
  }
  Get()(Orders.prototype, 'place', Object.getOwnPropertyDescriptor(Orders.prototype, 'place'));
  Controller()(Orders);

  const imports = [
    moduleOf(holding('global'), Global()),
    logic,
    moduleOf(holding('feature', [moduleOf({ imports: [moduleOf(holding('deep'))] })])),
    moduleOf(holding('later global'), Global()),
  ];
  const metadata = { ...holding('root', imports), controllers: [Orders] };
  return { metadata, root: moduleOf(metadata), order };
}

async function closeDuringUndo(create, { logic, gateOf = serviceGate } = {}) {
  const events = [];
  const { order, ...parts } = shop((event) => events.push(event), { logic });
  const app = await create(parts);
  await order(await gateOf(app));
  await app.close();
  return events;
}

const serviceGate = (app) => app.get(PromiseLogicService).and;
const context = ({ root }) => NestFactory.createApplicationContext(root, OPTIONS);

async function overTcp() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return { transport: microservices.Transport.TCP, options: { host: '127.0.0.1', port } };
}

async function serveUntilSignal() {
  const { root } = shop((event) => writeSync(1, `${event}\n`), {
    onRequest: () => process.send('in flight'),
  });
  const app = await NestFactory.create(root, OPTIONS);
  await app.enableShutdownHooks().listen(0, '127.0.0.1');
  process.send(await app.getUrl());
}

/** The signal comes while a request has yet to reach its gate. */
async function sigterm() {
  const child = fork(fileURLToPath(import.meta.url), [...flags, '--serve'], {
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
    timeout: 20_000,
    killSignal: 'SIGKILL',
  });
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  child.on('message', (message) => {
    if (message === 'in flight') return child.kill('SIGTERM');
    get(message, { agent: false }, (response) => response.resume()).on('error', () => {
      output += 'cut off\n';
    });
  });
  const [, signal] = await once(child, 'close');
  return [...output.trim().split('\n'), ...(signal === 'SIGTERM' ? [] : [`ended by ${signal}`])];
}

const microservices = await ifInstalled('@nestjs/microservices');
const testing = await ifInstalled('@nestjs/testing');

const CASES = {
  sigterm,
  context: () => closeDuringUndo(context),
  'named instance': () =>
    closeDuringUndo(context, {
      logic: PromiseLogicModule.register({ name: 'billing' }),
      gateOf: (app) => app.get(getPromiseLogicToken('billing')).and,
    }),
  // Older releases of Node 20 cannot require Nest 12.
  ...(process.features.require_module && {
    'other build': () => closeDuringUndo(context, { gateOf: async () => (await builds[1]()).and }),
  }),
  ...(testing && {
    'testing module': () =>
      closeDuringUndo(({ metadata }) => testing.Test.createTestingModule(metadata).compile()),
  }),
  ...(microservices && {
    microservice: () =>
      closeDuringUndo(async ({ root }) => {
        const app = await NestFactory.createMicroservice(root, {
          ...OPTIONS,
          ...(await overTcp()),
        });
        await app.listen();
        return app;
      }),
    hybrid: () =>
      closeDuringUndo(async ({ root }) => {
        const app = await NestFactory.create(root, OPTIONS);
        app.connectMicroservice(await overTcp());
        await app.startAllMicroservices();
        await app.listen(0, '127.0.0.1');
        return app;
      }),
  }),
};

if (flags.includes('--serve')) {
  await serveUntilSignal();
} else {
  const result = {};
  for (const [name, run] of Object.entries(CASES)) {
    const events = String(await run());
    result[name] = events === String(IN_ORDER) ? 'ok' : events;
    if (result[name] !== 'ok') process.exitCode = 1;
  }
  console.log(JSON.stringify(result));
}
