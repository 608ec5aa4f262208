import { describe, expect, test } from '@jest/globals';
import { createApp } from '../../sample-app/dist/app.js';
import { Database } from '../../sample-app/dist/database/database.js';
import { eventually } from '../support/async.js';
import { ADAPTERS, clientOf, closeLater } from '../support/servers.js';

const EMPTY = { charges: [], reservations: [] };

const savedBy = async (app) =>
  (await app.get(Database).query('SELECT details FROM sample_orders')).rows.map(
    ({ details }) => details,
  );

describe.each(ADAPTERS)('on %s', (_, adapter) => {
  async function start(modes = {}) {
    const app = await createApp({ logger: false }, adapter());
    closeLater(() => app.close());
    await app.listen(0, '127.0.0.1');
    const request = clientOf(await app.getUrl());
    const set = (name, mode) => request(`/upstreams/${name}`, { method: 'PUT', json: { mode } });
    for (const [name, mode] of Object.entries(modes)) await set(name, mode);
    const busy = async () =>
      (await request('/upstreams')).body.filter(({ inFlight }) => inFlight).map(({ name }) => name);
    const post = (path, json = { amount: 25 }) => request(path, { method: 'POST', json });
    async function ledger() {
      // Twice in a row, since an undo starts just after the call that it undoes has ended.
      await eventually(async () => [await busy(), await busy()], [[], []]);
      return (await request('/ledger')).body;
    }
    return { app, request, set, post, busy, ledger };
  }

  test('a payment that one provider takes stands', async () => {
    const { post, ledger } = await start();
    const { status, body } = await post('/payments');
    expect([status, body]).toMatchObject([201, { provider: 'card', amount: 25 }]);
    expect(await ledger()).toEqual({ ...EMPTY, charges: [body] });
  });

  test.each([
    [{ wallet: 'up' }, 409],
    [{ card: 'down' }, 502],
  ])('a payment with %j is a %i, and leaves no charge', async (modes, status) => {
    const { post, ledger } = await start(modes);
    expect(await post('/payments')).toMatchObject({
      status,
      body: { type: 'XOR_ERROR', hint: expect.any(String) },
    });
    await eventually(ledger, EMPTY);
  });

  test('a charge that lands after the 504 is refunded', async () => {
    const { post, set, ledger, busy } = await start({ card: 'hang' });
    expect(await post('/payments')).toMatchObject({ status: 504, body: { type: 'TIMEOUT_ERROR' } });
    expect(await busy()).toEqual(['card']);
    await set('card', 'up');
    await eventually(ledger, EMPTY);
  });

  test.each([
    [{ 'feed-a': 'down' }, 200, 200],
    [{ 'feed-b': 'hang' }, 200, 200],
    [{ 'feed-a': 'down', 'feed-c': 'down' }, 502, 503],
    [{ 'feed-a': 'hang', 'feed-b': 'hang', 'feed-c': 'hang' }, 504, 503],
  ])('quotes with %j give %i, and health %i', async (modes, quotes, health) => {
    const { request, busy } = await start(modes);
    const replies = await Promise.all([request('/quotes/ACME'), request('/health')]);
    expect(replies.map(({ status }) => status)).toEqual([quotes, health]);
    await eventually(busy, []);
  });

  test('a client that disconnects cancels its reads', async () => {
    const { request, busy } = await start({ 'feed-a': 'hang', 'feed-b': 'hang' });
    const client = new AbortController();
    request('/quotes/ACME', { signal: client.signal, headers: { 'x-timeline': 'gone' } }).catch(
      () => {},
    );
    await eventually(busy, ['feed-a', 'feed-b']);
    client.abort();
    await eventually(busy, []);
    expect((await request('/timelines/gone')).body[0].outcome).toBe('aborted');
  });

  test('an order hedges past a hung carrier, and its charge and reservation stand', async () => {
    const { post, ledger } = await start({ 'carrier-a': 'hang', wallet: 'up' });
    const { status, body } = await post('/orders');
    expect([status, body.shipping.provider]).toEqual([201, 'carrier-b']);
    expect(await ledger()).toEqual({ charges: [body.payment], reservations: [body.stock] });
  });

  test.each([
    [{ card: 'down' }, 402, 'PAYMENT_ERROR'],
    [{ stock: 'down' }, 409, 'STOCK_ERROR'],
    [{ 'coupon-a': 'down', 'coupon-b': 'down' }, 422, 'COUPON_ERROR'],
    [{ 'carrier-a': 'down', 'carrier-b': 'down', card: 'slow' }, 503, 'LOGISTICS_ERROR'],
  ])('an order with %j is a %i %s, and leaves nothing behind', async (modes, status, type) => {
    const { post, ledger } = await start(modes);
    expect(await post('/orders')).toMatchObject({ status, body: { type } });
    await eventually(ledger, EMPTY);
  });

  test('an order that cannot be saved is refunded, then released, before its reply', async () => {
    const { app, request } = await start();
    await request('/faults/save', { method: 'PUT', json: { on: true } });
    const order = { method: 'POST', json: { amount: 25 }, headers: { 'x-timeline': 'unsaved' } };
    expect(await request('/orders', order)).toMatchObject({
      status: 503,
      body: { type: 'SAVE_ERROR' },
    });
    expect((await request('/ledger')).body).toEqual(EMPTY);
    expect(await savedBy(app)).toEqual([]);
    const rows = (await request('/timelines/unsaved')).body.flatMap(({ rows }) => rows);
    const { card, stock, save } = Object.fromEntries(rows.map((row) => [row.key, row]));
    expect([save.fate, card.fate, stock.fate]).toEqual(['failed', 'undone', 'undone']);
    expect(card.undo.end).toBeLessThanOrEqual(stock.undo.start);
  });

  test('only an order that is saved gets a mail', async () => {
    const { request, post, ledger } = await start();
    const mails = async () => (await ledger(), (await request('/overview')).body.mails);
    await request('/faults/save', { method: 'PUT', json: { on: true } });
    await post('/orders');
    expect(await mails()).toBe(0);
    await request('/faults/save', { method: 'PUT', json: { on: false } });
    await post('/orders');
    await eventually(mails, 1);
  });

  test('a client that leaves its order cancels the reads, and is refunded', async () => {
    const { request, busy, ledger } = await start({ 'coupon-a': 'hang', 'coupon-b': 'hang' });
    const client = new AbortController();
    const order = { method: 'POST', json: { amount: 25 }, headers: { 'x-timeline': 'left' } };
    request('/orders', { ...order, signal: client.signal }).catch(() => {});
    await eventually(async () => (await request('/ledger')).body.charges.length, 1);
    client.abort();
    await eventually(busy, []);
    await eventually(ledger, EMPTY);
    expect((await request('/timelines/left')).body).toContainEqual(
      expect.objectContaining({ label: 'coupon (or)', outcome: 'aborted' }),
    );
  });

  test("a charge that hangs does not hide another part's failure", async () => {
    const { post, set, ledger } = await start({
      'coupon-a': 'down',
      'coupon-b': 'down',
      card: 'hang',
    });
    expect(await post('/orders')).toMatchObject({ status: 422, body: { type: 'COUPON_ERROR' } });
    await set('card', 'up');
    await eventually(ledger, EMPTY);
  });

  test('a carrier that hangs is no longer the first to be asked', async () => {
    const { request, post } = await start({ 'carrier-a': 'hang' });
    for (let order = 0; order < 3; order++) await post('/orders');
    const order = { method: 'POST', json: { amount: 25 }, headers: { 'x-timeline': 'ranked' } };
    await request('/orders', order);
    const rows = (await request('/timelines/ranked')).body.flatMap(({ rows }) => rows);
    expect(rows.find(({ key }) => key === 'carrier-b')).toMatchObject({
      fate: 'won',
      hedged: false,
    });
  });

  test('an order is saved as it was answered, whatever text its sku is', async () => {
    const { app, post } = await start();
    const { status, body } = await post('/orders', { amount: 25, sku: "'; -- \0 \ud800 é" });
    expect([status, body.stock.sku]).toEqual([201, "'; -- \0 \ud800 é"]);
    expect(await savedBy(app)).toEqual([body]);
  });

  /** Leaves a charge with a card provider that is down, and so cannot refund it. */
  async function startWithStuckRefund() {
    const sample = await start({ wallet: 'hang' });
    const { request, post, set } = sample;
    const paying = post('/payments');
    await eventually(async () => (await request('/ledger')).body.charges.length, 1);
    await set('card', 'down');
    await set('wallet', 'up');
    expect(await paying).toHaveProperty('status', 409);
    return { ...sample, undos: async () => (await request('/health')).body.details.undos };
  }

  test('health counts a refund that is retried, and then recovered', async () => {
    const { set, ledger, undos } = await startWithStuckRefund();
    const { retried, ...rest } = await undos();
    expect(retried).toBeGreaterThan(0);
    expect(rest).toMatchObject({ status: 'up', recovered: 0, failed: 0 });
    await set('card', 'up');
    await eventually(undos, expect.objectContaining({ recovered: 1, undoing: 0, failed: 0 }));
    expect(await ledger()).toEqual(EMPTY);
  });

  test('health counts a refund that has used up its attempts', async () => {
    const { app, undos } = await startWithStuckRefund();
    await app.get(Database).query('UPDATE sample_undo SET attempts = 24');
    await eventually(undos, expect.objectContaining({ status: 'up', undoing: 0, failed: 1 }));
  });

  test('an app with no process of its own cannot be switched to die', async () => {
    const { request } = await start();
    expect(await request('/faults/kill', { method: 'PUT', json: { on: true } })).toMatchObject({
      status: 404,
      body: { message: 'name must be one of save' },
    });
  });

  test('a product comes through a pipeline', async () => {
    const { request } = await start();
    expect((await request('/products/book')).body).toEqual({ sku: 'book', price: '25.00' });
    expect(await request('/products/cat')).toMatchObject({
      status: 404,
      body: { message: 'Could not look up the product' },
    });
  });

  test('a bad body is a 400 that names the field', async () => {
    const { post, set, request } = await start();
    const replies = [
      ['amount', await post('/payments', { amount: -1 })],
      ['amount', await request('/payments', { method: 'POST' })],
      ['sku', await post('/orders', { amount: 1, sku: 5 })],
      ['mode', await set('card', 'sideways')],
    ];
    for (const [field, { status, text }] of replies)
      expect([status, text]).toEqual([400, expect.stringContaining(field)]);
    expect(await set('constructor', 'up')).toHaveProperty('status', 404);
  });
});
