// The other test runners, each in a process of its own.
import { spawnSync } from 'node:child_process';
import { stripVTControlCharacters } from 'node:util';
import { expect, test } from '@jest/globals';

const FOLDER = 'test/testing/runners';

test.each([
  ['node:test', ['--test-reporter=tap', `${FOLDER}/node-test.mjs`], /# pass 4\n# fail 0/],
  ['Vitest', ['node_modules/vitest/vitest.mjs', 'run', '--dir', FOLDER], /Tests +2 passed \(2\)/],
])(
  'it works under %s',
  (_, args, summary) => {
    const { stdout, stderr, status } = spawnSync(process.execPath, args, { encoding: 'utf8' });
    expect(stripVTControlCharacters(stdout + stderr)).toMatch(summary);
    expect(status).toBe(0);
  },
  120_000,
);
