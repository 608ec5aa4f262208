import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { databaseUrl, poolOf, startApp } from '../durable/setup.js';

const CLIENTS = 16;
const ROUND = 500;
const work = async ({ amount }) => amount;

const CONTENDERS = {
  async atomic(url) {
    const { and, atomic } = await import('nestjs-promise-logic');
    const { charge, reserve } = await startApp({ db: poolOf(url) });
    return () => atomic(() => and([charge.with({ amount: 25 }), reserve.with({ amount: 2 })]));
  },

  // The least that a write-ahead can do: no lease, no index to recover by, and no one decision.
  async 'a bare insert and delete'(url) {
    const db = poolOf(url);
    await db.query('CREATE TABLE steps (id uuid PRIMARY KEY, name text, input text)');
    return async () => {
      const [first, second] = [randomUUID(), randomUUID()];
      const inputs = [{ amount: 25 }, { amount: 2 }];
      await db.query('INSERT INTO steps VALUES ($1, $2, $3), ($4, $5, $6)', [
        ...[first, 'charge', JSON.stringify(inputs[0])],
        ...[second, 'reserve', JSON.stringify(inputs[1])],
      ]);
      const values = await Promise.all(inputs.map(work));
      await db.query('DELETE FROM steps WHERE id IN ($1, $2)', [first, second]);
      return values;
    };
  },

  // DBOS promises more: it stores each result, and resumes the workflow after a crash.
  async 'a DBOS workflow'(url) {
    const { DBOS } = await import('@dbos-inc/dbos-sdk');
    const place = DBOS.registerWorkflow(
      () =>
        Promise.all([
          DBOS.runStep(() => work({ amount: 25 }), { name: 'charge' }),
          DBOS.runStep(() => work({ amount: 2 }), { name: 'reserve' }),
        ]),
      { name: 'place' },
    );
    DBOS.setConfig({
      name: 'bench',
      systemDatabaseUrl: url,
      systemDatabasePoolSize: CLIENTS + 2,
      runAdminServer: false,
      logLevel: 'error',
    });
    await DBOS.launch();
    return place;
  },
};

export async function prepare(contender) {
  const place = await CONTENDERS[contender](await databaseUrl(contender === 'atomic'));
  assert.deepEqual(await place(), [25, 2]);
  return async () => {
    const startedAt = performance.now();
    let units = 0;
    async function client() {
      for (; performance.now() - startedAt < ROUND; units++) await place();
    }
    await Promise.all(Array.from({ length: CLIENTS }, client));
    return { 'units/s': (units * 1000) / (performance.now() - startedAt) };
  };
}
