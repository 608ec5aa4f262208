import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';

test('GatePromise passes the Promises/A+ suite', async () => {
  const cli = 'node_modules/promises-aplus-tests/lib/cli.js';
  // The suite leaves rejections unhandled on purpose.
  const args = [
    '--unhandled-rejections=none',
    cli,
    'test/gates/aplus-adapter.cjs',
    '--reporter',
    'dot',
    '--timeout',
    '5000',
  ];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  expect(stdout).toContain('872 passing');
}, 120_000);
