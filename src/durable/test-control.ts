import type { JournaledAtomic } from '../gates/internal.js';
import type { DurableAtomic } from './live/durable-atomic.js';
import type { Recovery } from './undo/recovery.js';

/** What `exploreFaults` can do with the rows of one `atomic`. No app ever makes one. */
export function testControlOf(atomic: DurableAtomic, recovery: Recovery): JournaledAtomic {
  const { database, leases, outbox, undoer } = atomic.services;
  const units = [atomic.id, atomic.putBackId];
  return {
    journal: atomic.services,
    async recover(retry) {
      leases.releaseAll(units);
      await outbox.flush();
      const rows = await database.run<{ id: string; state: string }>('expire', [units, retry]);
      // Recovery may as well be another replica's, which has the rows and nothing else.
      for (const { id } of rows) undoer.forget(id);
      if (rows.some(({ state }) => state !== 'failed')) await recovery.recoverOnce();
      return rows;
    },
    async remove() {
      leases.releaseAll(units);
      await database.run('removeAll', [units]);
    },
  };
}
