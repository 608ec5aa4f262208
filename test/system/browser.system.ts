import { execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, beforeEach, expect, jest, test } from '@jest/globals';
import { buildSync } from 'esbuild';
import { chromium } from 'playwright-core';
import { eventually } from '../support/async.js';
import { closeLater } from '../support/servers.js';

// Each test starts the sample, which loads Nest and PGlite.
jest.setTimeout(90_000);

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

let browser, page, url, faults;

beforeAll(async () => {
  const executablePath =
    process.env.CHROMIUM ??
    execSync('command -v chromium || command -v google-chrome', { encoding: 'utf8' }).trim();
  browser = await chromium.launch({ executablePath, args: QUIET });
});
afterAll(() => browser?.close());

beforeEach(async () => {
  const app = spawn(process.execPath, ['sample-app/dist/main.js'], {
    env: { ...process.env, PORT: '0', DATABASE_URL: '' },
  });
  closeLater(() => app.kill('SIGKILL'));
  [url] = /http:\S+/.exec(await once(app.stdout, 'data'));
  page = await browser.newPage({ viewport: { width: 1240, height: 690 } });
  closeLater(() => page.close());
  faults = [];
  page.on('pageerror', (error) => faults.push(error));
  await page.goto(url);
});

async function set(name, mode) {
  const group = page.getByRole('group', { name, exact: true });
  await group.getByRole('button', { name: mode }).click();
  await group.getByRole('button', { name: mode, pressed: true }).waitFor();
}

async function turnOn(label) {
  const answered = page.waitForResponse('**/faults/*');
  await page.getByLabel(label).check();
  await answered;
}

const fates = () =>
  page.$$eval('.row', (rows) =>
    Object.fromEntries(
      rows.map((row) => [row.firstChild.textContent, row.lastChild.textContent.split(',')[0]]),
    ),
  );

async function expectReply(request, status, expected) {
  await page.getByRole('button', { name: request }).click();
  await page.locator('#status', { hasText: status }).waitFor();
  await eventually(fates, expect.objectContaining(expected));
  expect(faults).toEqual([]);
}

test('a payment wins, and a double payment is undone', async () => {
  await expectReply('POST /payments', '201', { card: 'won', wallet: 'failed' });
  await set('wallet', 'up');
  await expectReply('POST /payments', '409', { card: 'undone', wallet: 'undone' });
  expect(await page.locator('#body').textContent()).toContain('XOR_ERROR');
});

test('a hung feed is cancelled', async () => {
  await set('feed-a', 'hang');
  await expectReply('GET /quotes/ACME', '200', {
    'feed-a': 'cancelled',
    'feed-b': 'won',
    'feed-c': 'won',
  });
});

test('a failed order shows every fate', async () => {
  await set('carrier-a', 'hang');
  await set('coupon-a', 'down');
  await set('coupon-b', 'hang');
  await expectReply('POST /orders', '504', {
    card: 'undone',
    wallet: 'skipped',
    'carrier-a': 'cancelled',
    'carrier-b': 'won',
    'coupon-a': 'failed',
  });
});

const texts = (selector) => page.locator(selector).allTextContents();

test('an order that cannot be saved is rolled back in order', async () => {
  await expectReply('POST /orders', '201', { save: 'won' });
  await set('coupon-a', 'hang');
  await turnOn('Fail to save orders');
  await expectReply('POST /orders', '503', { stock: 'undone', card: 'undone', save: 'failed' });
  expect(await texts('.undo > :first-child')).toEqual(['1. card', '2. stock']);
  await eventually(async () => (await texts('#history b')).slice(-2), ['refunded', 'released']);
  expect(await texts('#standing dd')).toEqual(['1', '1', '1']);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
});

test('a process that is killed after its charge comes back, and refunds it', async () => {
  await turnOn('Kill the process');
  await page.getByRole('button', { name: 'POST /orders' }).click();
  await page.locator('#status', { hasText: 'No reply' }).waitFor();
  await page.locator('#process', { hasText: 'down' }).waitFor();
  await page.locator('#history', { hasText: /charged.*killed.*refunded.*released/ }).waitFor();
  await eventually(() => texts('dd'), ['0', '0', '0', '2', '0', '0']);
  expect(await page.locator('#process').textContent()).toContain('running');
  expect(await page.getByLabel('Kill the process').isChecked()).toBe(false);
  expect(faults).toEqual([]);
});

test('a sku is shown as text', async () => {
  const sku = '<i>book</i>';
  await page.request.post(`${url}/orders`, { data: { amount: 25, sku } });
  await eventually(() => texts('#history span'), expect.arrayContaining([sku]));
});

test('Swagger UI lists the routes', async () => {
  await page.getByRole('link', { name: 'API docs' }).click();
  await page.locator('[data-path="/payments"]').waitFor();
  expect(await page.locator('[data-path="/orders"]').count()).toBe(1);
});

test('/gates and /results run in the browser', async () => {
  const contents = `
    import { or } from 'nestjs-promise-logic/gates';
    import { promiseFor } from 'nestjs-promise-logic/results';
    globalThis.outcome = promiseFor(or([({ signal }) => fetch('/missing', { signal })]));`;
  const [{ text }] = buildSync({
    stdin: { contents, resolveDir: '.' },
    bundle: true,
    write: false,
  }).outputFiles;
  await page.addScriptTag({ content: text });
  expect(await page.evaluate('outcome.then(([, error]) => error.status)')).toBe(404);
});
