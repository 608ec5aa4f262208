// Each route that writes, under every fault. The upstreams keep their records, so a run is judged by
// what it has added.
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { exploreFaults } from 'nestjs-promise-logic/testing';
import request from 'supertest';
import { createApp } from '../../sample-app/dist/app.js';
import { Database } from '../../sample-app/dist/database/database.js';
import { Controls } from '../../sample-app/dist/simulation/simulation.js';
import { eventually } from '../support/async.js';

let app;
const post = (path) => request(app.getHttpServer()).post(path).send({ amount: 25 });

beforeAll(async () => {
  app = await createApp({ logger: false });
  await app.listen(0, '127.0.0.1');
  // The first request is slow, and must not be the one that finds the points.
  await post('/orders');
  await eventually(async () => new Set(Object.values(await totals())).size, 1);
}, 120_000);
afterAll(() => app.close());

async function totals() {
  const { charges, reservations, mails } = await app.get(Controls).overview();
  const { rows } = await app.get(Database).query('SELECT FROM sample_orders');
  return { charges, reservations, mails, orders: rows.length };
}

/** A request that gets a 201 must add `writes`, and any other must add nothing. */
async function explore(path, writes, depth) {
  let before;
  const statuses = new Set();
  await exploreFaults({
    app,
    depth,
    before: async () => (before = await totals()),
    run: () => post(path),
    async check({ status, value }) {
      statuses.add(value?.status ?? status);
      const expected = { ...before };
      if (value?.status === 201) for (const write of writes) expected[write]++;
      expect(await totals()).toEqual(expected);
    },
  });
  return [...statuses];
}

test('POST /orders is all or nothing', async () => {
  await app.get(Controls).setMode('wallet', 'up');
  const statuses = await explore('/orders', ['charges', 'reservations', 'mails', 'orders'], 1);
  expect(statuses).toEqual(expect.arrayContaining([201, 409, 500, 503, 504, 'crashed']));
}, 180_000);

test('POST /payments is all or nothing', async () => {
  await app.get(Controls).setMode('wallet', 'down');
  // Only a first fault leads to the second provider. Orders pay in the same way.
  const statuses = await explore('/payments', ['charges'], 2);
  expect(statuses).toEqual(expect.arrayContaining([201, 500, 502, 504, 'crashed']));
}, 180_000);
