import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import type { Database } from './database.js';
import { template } from './template.js';

/** A database that outlives its process. */
export async function openFolder(folder: string): Promise<Database> {
  const isNew = !existsSync(join(folder, 'PG_VERSION'));
  return PGlite.create(folder, isNew ? { loadDataDir: await template() } : {});
}

// Starting PGlite takes a second, and emptying it a few ms, so the next app takes over a closed one.
const spares = new Set<PGlite>();
// No longer, since an open PGlite keeps its process alive.
const SPARE_MS = 200;

function keepBriefly(db: PGlite): void {
  spares.add(db);
  setTimeout(() => spares.delete(db) && void db.close(), SPARE_MS);
}

/** An empty database that is gone once it is closed. */
export async function openInMemory(): Promise<Database> {
  const [spare] = spares;
  spares.delete(spare);
  let db: PGlite | undefined = spare ?? (await PGlite.create({ loadDataDir: await template() }));
  const open = (): PGlite => {
    if (!db) throw new Error('The database is closed');
    return db;
  };
  return {
    query: async (text, values) => open().query(text, values),
    transaction: async (work) => open().transaction(work),
    async close() {
      const closing = db;
      db = undefined;
      if (!closing) return;
      await closing.exec('DROP SCHEMA public CASCADE; CREATE SCHEMA public');
      keepBriefly(closing);
    },
  };
}
