import { expect } from '@jest/globals';
import { toHttpException } from 'nestjs-promise-logic';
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

  const undone = [];
  const service = (id) => ({ book: async () => id, cancel: (given) => undone.push(given) });
  const [card, stock] = [service('charge'), service('items')];
  await shop.checkout(card, stock, async () => {});
  expect(undone).toEqual([]);
  await expect(shop.checkout(card, stock, () => fail('full'))).rejects.toBe('full');
  expect(undone.sort()).toEqual(['charge', 'items']);
}
