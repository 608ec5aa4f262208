// Half the rows are not due. The others are overdue, with names that this replica does not know.
import { undoJournalSql } from 'nestjs-promise-logic/durable';
import { abandon, databaseUrl, poolOf, startApp } from '../durable/setup.js';

const POLLS = 200;

export async function prepare(contender) {
  const count = parseInt(contender);
  const pool = poolOf(await databaseUrl(count === 1_000_000));
  await pool.query(undoJournalSql());
  await abandon(pool, count / 2, '1 day');
  await abandon(pool, count / 2, '-1 day', ['ship', 'invoice']);
  await pool.query('CHECKPOINT');
  return async () => {
    const times = [];
    let onDone;
    const done = new Promise((resolve) => (onDone = resolve));
    async function query(text, values) {
      const startedAt = performance.now();
      const result = await pool.query(text, values);
      if (times.push(performance.now() - startedAt) === POLLS) onDone();
      return result;
    }
    const { app } = await startApp({ db: { query }, pollInterval: 1 });
    await done;
    await app.close();
    return { ms: times.sort((a, b) => a - b)[times.length >> 1] };
  };
}
