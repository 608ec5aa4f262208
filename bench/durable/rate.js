// One unit of work, two steps and their commit, and how many of them a contender does in a second.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { startApp } from './setup.js';

export const CONCURRENCY = 16;
const ROUND = 500;

export const work = async ({ amount }) => amount;

export async function durableAtomic(db) {
  const { and, atomic } = await import('nestjs-promise-logic');
  const { charge, reserve } = await startApp({ db });
  return () => atomic(() => and([charge.with({ amount: 25 }), reserve.with({ amount: 2 })]));
}

export const STEPS_TABLE = 'CREATE TABLE steps (id uuid PRIMARY KEY, name text, input text)';

/** The least that a write-ahead can do: no lease, no index to recover by, and no one decision. */
export const bareWriteAhead = (insert, remove) => async () => {
  const [first, second] = [randomUUID(), randomUUID()];
  const inputs = [{ amount: 25 }, { amount: 2 }];
  await insert([
    ...[first, 'charge', JSON.stringify(inputs[0])],
    ...[second, 'reserve', JSON.stringify(inputs[1])],
  ]);
  const values = await Promise.all(inputs.map(work));
  await remove([first, second]);
  return values;
};

/** Checks `place`, and gives the function that times one round of it. */
export async function rateOf(place) {
  assert.deepEqual(await place(), [25, 2]);
  return async () => {
    const startedAt = performance.now();
    let units = 0;
    async function client() {
      for (; performance.now() - startedAt < ROUND; units++) await place();
    }
    await Promise.all(Array.from({ length: CONCURRENCY }, client));
    return { 'units/s': (units * 1000) / (performance.now() - startedAt) };
  };
}
