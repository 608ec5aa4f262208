import { existsSync } from 'node:fs';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { PGlite } from '@electric-sql/pglite';

const require = createRequire(import.meta.url);
const { version } = require(join(require.resolve('@electric-sql/pglite'), '../../package.json'));
const FILE = fileURLToPath(new URL(`../../.cache/pglite-${version}.tar`, import.meta.url));

/** An empty database, made once and kept: PGlite loads one five times as fast as it creates one. */
export async function template(): Promise<Blob> {
  if (!existsSync(FILE)) {
    const db = await PGlite.create();
    const dump = await db.dumpDataDir('none');
    await db.close();
    // Renamed into place, so that no other process reads half of it.
    const draft = `${FILE}.${process.pid}`;
    await mkdir(dirname(FILE), { recursive: true });
    await writeFile(draft, new Uint8Array(await dump.arrayBuffer()));
    await rename(draft, FILE);
  }
  return new Blob([await readFile(FILE)]);
}
