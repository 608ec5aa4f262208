// exploreFaults on a real PostgreSQL, and its simulated crashes beside real ones.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { UndoJournal } from 'nestjs-promise-logic/durable';
import { exploreFaults } from 'nestjs-promise-logic/testing';
import { createApp } from '../../sample-app/dist/app.js';
import { OrdersService } from '../../sample-app/dist/checkout/orders.service.js';
import { openPostgres } from '../../sample-app/dist/database/postgres.js';
import { Simulation } from '../../sample-app/dist/simulation/simulation.js';
import { reasonOf } from '../support/async.js';
import { closeLater } from '../support/servers.js';
import { SCHEMA, startShop } from './explore/shop.js';
import { query, startCluster } from './postgres/cluster.js';

let cluster;
beforeAll(async () => void (cluster = await startCluster()), 120_000);
afterAll(() => cluster.stop());

async function newShop(options) {
  const url = await cluster.createDatabase();
  await query(url, SCHEMA);
  return { url, ...(await openShop(url, options)) };
}

async function openShop(url, options) {
  const shop = await startShop(url, options);
  closeLater(shop.close);
  return shop;
}

/** The state that each simulated crash ends in, by the id of its scenario. */
async function simulatedCrashes(options, readState) {
  async function check({ status }) {
    if (status === 'crashed') throw await readState();
  }
  const { failures } = await reasonOf(exploreFaults({ ...options, check, faults: ['crash'] }));
  return Object.fromEntries(failures.map(({ id, cause }) => [id, cause]));
}

function startProcess(script, ...args) {
  const child = fork(`test/system/explore/${script}`, args, { execArgv: [] });
  closeLater(() => child.kill());
  return child;
}

const untilKilled = async (child) => expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);

async function untilRecovered(journal, wait = () => sleep(50)) {
  while (Object.values(await journal.counts()).some(Boolean)) await wait();
}

test.each(['the transaction inside', 'the transaction around'])(
  'a right program with %s passes, beside a recovery that polls',
  async (program) => {
    const { app, journal, programs, reset, writesOf } = await newShop({ pollInterval: 5 });
    const report = await exploreFaults({
      app,
      before: reset,
      run: () => programs[program]('cart'),
      async check({ status }) {
        const all = ['charge', 'order', 'reserve'];
        expect(await writesOf('cart')).toEqual(status === 'fulfilled' ? all : []);
      },
    });
    expect(report).toEqual({ runs: 39, points: 5 });
    expect(await journal.counts()).toEqual({ open: 0, undoing: 0, failed: 0 });
  },
  120_000,
);

test.each([
  [
    'a forgotten journal.commit',
    {
      'crash-before@charge': [],
      'crash-after@charge': [],
      'crash-before@reserve': [],
      'crash-after@reserve': [],
      'crash-before@commit': ['order'],
    },
  ],
  [
    'a plain undoable',
    {
      'crash-before@reserve': ['charge'],
      'crash-after@reserve': ['charge'],
      'crash-before@journal.commit': ['charge'],
    },
  ],
])(
  'with %s, a killed process leaves what the simulation does',
  async (program, expected) => {
    const { url, app, programs, reset, writesOf } = await newShop();
    const run = () => programs[program]('cart');
    const simulated = await simulatedCrashes({ app, before: reset, run }, () => writesOf('cart'));
    expect(simulated).toEqual(expected);

    const ids = Object.keys(simulated);
    await Promise.all(
      ids.map((id) => untilKilled(startProcess('doomed-shop.js', url, program, id))),
    );
    await untilRecovered((await openShop(url, { lease: 200, pollInterval: 20 })).journal);

    const real = {};
    for (const id of ids) real[id] = await writesOf(`${program} ${id}`);
    expect(real).toEqual(simulated);
  },
  180_000,
);

test("a killed checkout of the sample's leaves what the simulation does", async () => {
  const url = await cluster.createDatabase();
  const [database, controls] = [await openPostgres(url), new Simulation()];
  await controls.start();
  const close = () => Promise.all([controls.stop(), database.close()]);
  const app = await createApp({ logger: false }, undefined, { controls, database, close });
  closeLater(() => app.close());
  await app.init();
  const run = () => app.get(OrdersService).place(25, 'book');
  // The first order is slow, and must not be the one that finds the points.
  await run().catch(() => {});

  // Every crash ends with nothing standing, so what the upstreams saw on the way is compared too.
  const seen = [];
  controls.note = (what) => seen.push(what);
  const before = () => ((seen.length = 0), database.query('DELETE FROM sample_orders'));
  const readState = async () => ({
    seen: [...seen],
    orders: (await database.query('SELECT FROM sample_orders')).rows.length,
  });
  const simulated = await simulatedCrashes({ app, before, run }, readState);
  const undone = { seen: ['reserved', 'charged', 'refunded', 'released'], orders: 0 };
  expect(simulated).toEqual({
    'crash-before@stock.reserve': { seen: [], orders: 0 },
    'crash-after@stock.reserve': { seen: ['reserved', 'released'], orders: 0 },
    'crash-before@payments.charge': { seen: ['reserved', 'released'], orders: 0 },
    'crash-after@payments.charge': undone,
    'crash-before@journal.commit': undone,
  });

  const origins = JSON.stringify(await controls.origins());
  const ids = Object.keys(simulated);
  const children = ids.map((id) => startProcess('doomed-sample.js', url, origins, id));
  await Promise.all(children.map((child) => once(child, 'message')));
  // The sample's lease is 5 s, and each step waits for two.
  const endLeases = async () => {
    await database.query(
      'UPDATE sample_undo SET due_at = now() WHERE coalesce(owner, unit) = unit',
    );
    await sleep(50);
  };
  const real = {};
  for (const [index, child] of children.entries()) {
    await before();
    child.send('go');
    await untilKilled(child);
    await untilRecovered(app.get(UndoJournal), endLeases);
    real[ids[index]] = await readState();
  }
  expect(real).toEqual(simulated);
}, 180_000);
