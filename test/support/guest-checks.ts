import { execFileSync } from 'node:child_process';
import { expect } from '@jest/globals';
import { buildSync } from 'esbuild';

/** Runs test/system/consumer/guest as `outfile`, with the Nest that is found from there. */
export function expectGuestChecks(outfile: string, ...flags: string[]) {
  buildSync({
    entryPoints: ['test/system/consumer/guest/main.ts'],
    outfile,
    format: outfile.endsWith('.mjs') ? 'esm' : 'cjs',
    bundle: true,
    packages: 'external',
    platform: 'node',
  });
  // An internal that has been taken away stays away, so those checks get a process of their own.
  for (const args of [flags, ['--missing']]) {
    const output = execFileSync(process.execPath, [outfile, ...args], { timeout: 100_000 });
    const results = Object.entries(JSON.parse(String(output)));
    expect(results.length).toBeGreaterThan(0);
    expect(results.filter(([, result]) => result !== 'ok')).toEqual([]);
  }
}
