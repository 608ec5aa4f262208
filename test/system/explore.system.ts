// exploreFaults on a real PostgreSQL, and its simulated crashes beside real ones.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { exploreFaults } from 'nestjs-promise-logic/testing';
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

async function runUntilKilled(script, ...args) {
  const child = spawn(process.execPath, [`test/system/explore/${script}`, ...args], {
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
}

async function untilRecovered(journal) {
  while (Object.values(await journal.counts()).some(Boolean)) await sleep(50);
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
    await Promise.all(ids.map((id) => runUntilKilled('doomed-shop.js', url, program, id)));
    await untilRecovered((await openShop(url, { lease: 200, pollInterval: 20 })).journal);

    const real = {};
    for (const id of ids) real[id] = await writesOf(`${program} ${id}`);
    expect(real).toEqual(simulated);
  },
  180_000,
);
