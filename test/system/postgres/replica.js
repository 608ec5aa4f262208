// One checkout process. It takes orders over HTTP, and tells its parent the port.
import 'reflect-metadata';
import { createServer, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { and, atomic, or, step } from 'nestjs-promise-logic';
import { Durable, DurableStep, DurableUndoModule, UndoJournal } from 'nestjs-promise-logic/durable';
import { CLIENTS } from './clients.js';

process.on('disconnect', () => process.exit());
const { driver, url, payments, stock, options } = JSON.parse(process.argv[2]);
const { db, transaction, sql } = await CLIENTS[driver](url);

const send = (method, url, signal) =>
  new Promise((resolve, reject) => {
    const headers = { 'x-pid': process.pid };
    const onReply = (reply) =>
      reply.resume().statusCode === 200 ? resolve() : reject(new Error(`${reply.statusCode}`));
    request(url, { method, headers, signal }, onReply).on('error', reject).end();
  });

function stepOn(name, upstream) {
  class Write extends DurableStep {
    async run({ order }, { id }) {
      await send('PUT', `${upstream}/${id}?order=${order}`);
      return id;
    }
    undo(_, { id, signal }) {
      return send('DELETE', `${upstream}/${id}`, signal);
    }
  }
  Durable(name)(Write);
  return Write;
}

const steps = [stepOn('payments.charge', payments), stepOn('stock.reserve', stock)];
class Checkout {}
Module({
  imports: [DurableUndoModule.forRoot({ db, backoff: () => 100, attempts: 1000, ...options })],
  providers: steps,
})(Checkout);
const app = await NestFactory.createApplicationContext(Checkout, {
  logger: false,
  abortOnError: false,
});
const journal = app.get(UndoJournal);
const [charge, reserve] = steps.map((type) => (order) => app.get(type).with({ order }));

async function save(tx, order, [charge, reservation], isRefused) {
  await sql(tx)`INSERT INTO orders VALUES (${order}, ${charge}, ${reservation})`;
  await journal.commit(tx);
  if (isRefused) throw new Error('Refused');
}

const KINDS = {
  together: ({ order, isolation, isRefused }) =>
    atomic(async () => {
      const ids = await and([charge(order), reserve(order)]);
      await transaction(isolation, (tx) => save(tx, order, ids, isRefused));
    }),
  raced: ({ order, isolation, isRefused }) =>
    atomic(async () => {
      const ids = [await or([charge(order), charge(order)]), await step(reserve(order))];
      await transaction(isolation, (tx) => save(tx, order, ids, isRefused));
    }),
  around: ({ order, isolation, isRefused }) =>
    transaction(isolation, async (tx) => {
      await sql(tx)`SELECT`;
      await atomic(async () => save(tx, order, await and([charge(order), reserve(order)])));
      if (isRefused) throw new Error('Refused');
    }),
  // It saves no order, so the function's outcome decides.
  transfer: ({ order, isRefused }) =>
    atomic(async () => {
      await and([charge(order), reserve(order)], { concurrency: 1 });
      if (isRefused) throw new Error('Refused');
    }),
};

const server = createServer(async (incoming, response) => {
  try {
    const order = JSON.parse(await text(incoming));
    await KINDS[order.kind](order);
    response.end('placed');
  } catch (error) {
    response.end(/lease/.test(error.message) ? 'lease lost' : 'refused');
  }
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
