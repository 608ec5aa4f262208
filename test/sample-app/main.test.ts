import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { expect, jest, test } from '@jest/globals';
import { after } from '../support/async.js';
import { clientOf, closeLater, freePort, serve } from '../support/servers.js';

// Each start loads Nest and PGlite in a new process.
jest.setTimeout(90_000);

function run(PORT, DATABASE_URL = '') {
  const child = spawn(process.execPath, ['sample-app/dist/main.js'], {
    env: { ...process.env, PORT, DATABASE_URL },
    // In a process group of its own, as under a terminal.
    detached: true,
  });
  closeLater(() => child.kill('SIGKILL'));
  return { child, exit: once(child, 'exit') };
}

async function start() {
  const { child, exit } = run('0');
  const [banner] = await once(child.stdout, 'data');
  const request = clientOf(/http:\S+/.exec(banner)[0]);
  const [, folder] = /PGlite, in (.+) until/.exec(banner);
  expect(existsSync(folder)).toBe(true);
  return { child, exit, request, folder };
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

test('a bad DATABASE_URL is named, and its password is not', async () => {
  const closed = `postgres://shop:hunter2@127.0.0.1:${await freePort()}/shop`;
  for (const url of ['shop:hunter2', closed]) {
    const { child, exit } = run('0', url);
    const message = await text(child.stderr);
    expect(message).toContain('DATABASE_URL');
    expect(message).not.toContain('hunter2');
    expect(await exit).toEqual([1, null]);
  }
});

test('the next process refunds the charge of one that was killed, and keeps its saved order', async () => {
  const { child, exit, request, folder } = await start();
  const order = () => request('/orders', { method: 'POST', json: { amount: 25 } });
  const { body: saved } = await order();
  await request('/faults/kill', { method: 'PUT', json: { on: true } });
  await expect(order()).rejects.toThrow('fetch failed');

  let overview;
  for (const until = Date.now() + 45_000; overview?.recovered !== 2 && Date.now() < until;) {
    await after(200);
    overview = (await request('/overview').catch(() => ({}))).body;
  }
  expect(overview).toMatchObject({ orders: 1, faults: { kill: false } });
  expect(
    overview.history
      .map(({ what }) => what)
      .filter((what) => what !== 'started')
      .slice(-4),
  ).toEqual(['charged', 'killed', 'refunded', 'released']);
  expect((await request('/ledger')).body).toEqual({
    charges: [saved.payment],
    reservations: [saved.stock],
  });
  expect((await request('/health')).body.details.undos).toMatchObject({ recovered: 2, failed: 0 });

  // Ctrl-C reaches both processes.
  process.kill(-child.pid, 'SIGINT');
  expect(await text(child.stderr)).toBe('');
  expect(await exit).toEqual([0, null]);
  expect(existsSync(folder)).toBe(false);
});

test('a SIGKILL leaves no process and no folder behind', async () => {
  const { child, folder } = await start();
  child.kill('SIGKILL');
  // The checkout process shares this pipe, which stays open for as long as it lives.
  expect(await text(child.stderr)).toBe('');
  expect(existsSync(folder)).toBe(false);
});
