import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import { clientOf, closeLater, serve } from '../support/servers.js';

function run(PORT) {
  const child = spawn(process.execPath, ['sample-app/dist/main.js'], {
    env: { ...process.env, PORT },
  });
  closeLater(() => child.kill('SIGKILL'));
  return { child, exit: once(child, 'exit') };
}

test('it prints where it listens, answers there, and stops cleanly on Ctrl-C', async () => {
  const { child, exit } = run('0');
  const [banner] = await once(child.stdout, 'data');
  const [, url] = /curl -i (http:\/\/127\.0\.0\.1:\d+)/.exec(banner);
  expect(await clientOf(url)('/quotes/ACME')).toHaveProperty('status', 200);
  const { responses } = (await clientOf(url)('/docs-json')).body.paths['/orders'].post;
  expect(Object.keys(responses)).toEqual(['201', '402', '409', '422', '503', '504']);
  child.kill('SIGINT');
  expect(await exit).toEqual([0, null]);
});

test('a bad or busy port is named', async () => {
  const busy = new URL(await serve(() => {})).port;
  for (const port of ['http', busy]) {
    const { child, exit } = run(port);
    expect(await text(child.stderr)).toMatch(new RegExp(`PORT.*${port}`));
    expect(await exit).toEqual([1, null]);
  }
});
