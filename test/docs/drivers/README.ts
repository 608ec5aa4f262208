import { expect } from '@jest/globals';
import { toHttpException } from 'nestjs-promise-logic';
import { exploreFaults } from 'nestjs-promise-logic/testing';
import { fail, probe, reasonOf } from '../../support/async.js';

export async function Shop({ Shop }) {
  const shop = new Shop();
  const [hungFeed, hungCarrier] = [probe(), probe()];
  const feeds = [async () => 1, hungFeed, async () => 2];
  const carriers = [hungCarrier, async () => 'post'];
  expect(await shop.quote(feeds, carriers)).toEqual({ prices: [1, 2], carrier: 'post' });
  expect([hungFeed.signal.aborted, hungCarrier.signal.aborted]).toEqual([true, true]);
  const tooFew = await reasonOf(shop.quote([async () => 1, () => fail(), () => fail()], carriers));
  expect(toHttpException(tooFew).getStatus()).toBe(502);

  const ledger = new Set();
  const service = (name) => ({
    book: async (key) => (ledger.add(`${name} ${key}`), name),
    cancel: (key) => ledger.delete(`${name} ${key}`),
  });
  const checkout = (save) => shop.checkout('7', service('card'), service('stock'), save);
  await expect(checkout(() => fail('full'))).rejects.toBe('full');
  expect(ledger.size).toBe(0);
  await exploreFaults({
    before: () => ledger.clear(),
    run: () => checkout(() => ledger.add('order')),
    check: ({ status }) => expect(ledger.size).toBe(status === 'fulfilled' ? 3 : 0),
    depth: 2,
  });
}
