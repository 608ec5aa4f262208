// What the scripts read from package.json, so that a new entry point is declared there alone.
import { readFileSync } from 'node:fs';

const manifest = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));

/**
 * `specifier` is what a user imports. `path` is where it lies under `src`, `dist/esm` and
 * `dist/cjs`, with no extension.
 */
export const ENTRY_POINTS = Object.entries(manifest.exports)
  .filter(([, conditions]) => conditions.import)
  .map(([subpath, conditions]) => ({
    specifier: manifest.name + subpath.slice(1),
    path: conditions.import.default.replace(/^\.\/dist\/esm\/|\.js$/g, ''),
  }));

export const PEERS = Object.keys(manifest.peerDependencies);
