// The faults of `npm run test:postgres`, for much longer. SEED picks another run.
import assert from 'node:assert/strict';
import { runChaos } from '../../test/system/postgres/chaos.js';
import { startCluster } from '../../test/system/postgres/cluster.js';

const kills = Array(3).fill(['kill after a write', 'kill at any moment']).flat();
const round = [...kills, 'kill the recovering replica', 'pause past the lease'];
const faults = Array(3).fill([round, round, round, 'restart the database']).flat(2);
const RUNS = {
  pg: { driver: 'pg' },
  TypeORM: { driver: 'TypeORM' },
  Prisma: { driver: 'Prisma' },
  'pg and PgBouncer': { driver: 'pg', pooled: true },
};

const startedAt = performance.now();
const totals = {};
let seed = Number(process.env.SEED ?? 1) * 1000;
const cluster = await startCluster();
try {
  for (const [name, settings] of Object.entries(RUNS)) {
    const run = { cluster, faults, orders: 3400, seed: seed++, ...settings };
    const { counts, ...findings } = await runChaos(run);
    console.log(`Through ${name}: ${counts.orders} orders, ${counts.kills} kills`);
    assert.deepEqual(findings, { mismatches: [], falsehoods: [], crashes: [] });
    for (const [what, count] of Object.entries(counts)) totals[what] = (totals[what] ?? 0) + count;
  }
} finally {
  await cluster.stop();
}

const seconds = Math.round((performance.now() - startedAt) / 1000);
console.log(`No mismatch, in ${seconds} s:`);
for (const what of Object.keys(totals).sort()) console.log(`  ${totals[what]} ${what}`);
assert.ok(totals.orders >= 10_000 && totals.kills >= 200);
assert.ok(totals['orders saved'] > totals.orders / 3, 'Too few orders were saved to show anything');
