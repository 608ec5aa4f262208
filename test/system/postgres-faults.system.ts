import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { mismatches } from './postgres/checker.js';
import { runChaos } from './postgres/chaos.js';
import { startCluster } from './postgres/cluster.js';

let cluster;
beforeAll(async () => void (cluster = await startCluster()), 120_000);
afterAll(() => cluster?.stop());

const faults = [
  'pause past the lease',
  'kill the recovering replica',
  'restart the database',
  'kill at any moment',
];

test.each([
  ['pg', { driver: 'pg', seed: 11 }],
  ['TypeORM', { driver: 'TypeORM', seed: 22 }],
  ['pg and PgBouncer', { driver: 'pg', pooled: true, seed: 33 }],
])(
  'through %s, every saved order has its charge and reservation, and nothing else stands',
  async (_, settings) => {
    const { counts, ...findings } = await runChaos({ cluster, faults, orders: 300, ...settings });
    expect(findings).toEqual({ mismatches: [], falsehoods: [], crashes: [] });
    expect(counts['orders saved']).toBeGreaterThan(50);
    expect(Object.keys(counts)).toEqual(
      expect.arrayContaining([
        'lost replies',
        'writes that landed after their first undo',
        'writes undone by another replica',
      ]),
    );
  },
  240_000,
);

test('with recovery switched off, the checker finds the writes that a kill left', async () => {
  const settings = { driver: 'pg', faults: ['kill after a write'], orders: 20, recovers: false };
  const { mismatches } = await runChaos({ cluster, ...settings });
  expect(mismatches).toContainEqual(expect.stringMatching(/which did not save it|^transfer.* has/));
}, 120_000);

test('the checker finds an order that was refunded', () => {
  const orders = [{ id: 'order', charge: 'c', reservation: 'r' }];
  expect(mismatches(orders, new Map(), new Map([['r', 'order']]))).toEqual([
    'order is saved without its charge',
  ]);
});
