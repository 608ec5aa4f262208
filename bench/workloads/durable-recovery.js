// The time until every step has had both its undos, and its row is gone.
import assert from 'node:assert/strict';
import { undoJournalSql } from 'nestjs-promise-logic/durable';
import { abandon, databaseUrl, poolOf, startApp } from '../durable/setup.js';

export async function prepare(contender) {
  const count = parseInt(contender);
  const db = poolOf(await databaseUrl(count === 100_000));
  return async () => {
    await db.query(`DROP TABLE IF EXISTS promise_logic_undo; ${undoJournalSql()}`);
    await abandon(db, count, '-1 hour');
    let [undos, heap, collecting] = [0, 0, 0];
    let onDone;
    const done = new Promise((resolve) => (onDone = resolve));
    function undo() {
      if (++undos === 2 * count) onDone();
      if (undos % (count / 2) !== 1) return;
      collecting -= performance.now();
      globalThis.gc();
      collecting += performance.now();
      heap = Math.max(heap, process.memoryUsage().heapUsed);
    }
    const startedAt = performance.now();
    // The lease is short, so that neither size spends its time waiting for the second undos.
    const { app } = await startApp({ db, lease: 500, pollInterval: 10 }, undo);
    await done;
    while ((await db.query('SELECT FROM promise_logic_undo LIMIT 1')).rowCount);
    const ms = performance.now() - startedAt - collecting;
    await app.close();
    assert.ok(undos < 2.1 * count);
    return { s: ms / 1000, 'MB of heap': heap / 2 ** 20 };
  };
}
