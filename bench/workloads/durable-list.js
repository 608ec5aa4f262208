// A page of 100 from the middle of the journal: of all steps, of a rare state, and of a rare name.
import assert from 'node:assert/strict';
import { undoJournalSql, UndoJournal } from 'nestjs-promise-logic/durable';
import { abandon, databaseUrl, poolOf, startApp } from '../durable/setup.js';

const PAGES = 50;
const RARE = 500;
const PAGE = { limit: 100, after: '80000000-0000-0000-0000-000000000000' };
const FILTERS = { ms: {}, 'ms by state': { state: 'failed' }, 'ms by name': { name: 'ship' } };

export async function prepare(contender) {
  const count = parseInt(contender);
  const db = poolOf(await databaseUrl(count === 1_000_000));
  await db.query(undoJournalSql());
  await abandon(db, RARE, '1 day');
  await db.query(`UPDATE promise_logic_undo SET state = 'failed', due_at = NULL, error = '"Down"'`);
  await abandon(db, 2 * RARE, '1 day', ['ship', 'invoice']);
  await abandon(db, count - 3 * RARE, '1 day');
  await db.query('CHECKPOINT');
  const journal = (await startApp({ db })).app.get(UndoJournal);

  async function timePage(filter) {
    const times = [];
    while (times.length < PAGES) {
      const startedAt = performance.now();
      const steps = await journal.list({ ...PAGE, ...filter });
      times.push(performance.now() - startedAt);
      assert.equal(steps.length, PAGE.limit);
    }
    return times.sort((a, b) => a - b)[PAGES >> 1];
  }

  return async () => {
    const figures = {};
    for (const [unit, filter] of Object.entries(FILTERS)) figures[unit] = await timePage(filter);
    return figures;
  };
}
