import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { atomic, step } from 'nestjs-promise-logic';
import { exploreFaults } from 'nestjs-promise-logic/testing';
import checkout from './checkout.cjs';

const { charge, options, orders, place } = checkout;
const commonJs = createRequire(import.meta.url)('nestjs-promise-logic/testing');

test('a wrong program is told by its line, by either build', async () => {
  const run = () =>
    atomic(async () => {
      orders.add('order-1');
      await step(charge);
    });
  for (const explore of [exploreFaults, commonJs.exploreFaults])
    await assert.rejects(explore({ ...options, run }), /\(test\S+node-test\.mjs:15\)/);
});

test('a right program passes, and leaves no timer', async () => {
  assert.deepEqual(await exploreFaults({ ...options, run: place }), { runs: 5, points: 1 });
  assert.ok(!process.getActiveResourcesInfo().includes('Timeout'));
});

test('a right program passes under mock timers', async ({ mock }) => {
  mock.timers.enable();
  assert.equal((await exploreFaults({ ...options, run: place })).runs, 5);
});

test('one build refuses to start while the other explores', async () => {
  const first = exploreFaults({ ...options, run: place });
  await assert.rejects(commonJs.exploreFaults({ ...options, run: place }), /already running/);
  await first;
});
