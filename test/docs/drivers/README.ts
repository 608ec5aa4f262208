import { expect } from '@jest/globals';
import { toHttpException } from 'nestjs-promise-logic';
import { eventually, fail, probe, reasonOf } from '../../support/async.js';

export async function Shop({ Shop }) {
  const shop = new Shop();
  const statusOf = async (call) => toHttpException(await reasonOf(call)).getStatus();
  const hung = probe();
  expect(await shop.quotes([async () => 1, hung, async () => 2])).toEqual([1, 2]);
  expect(hung.signal.aborted).toBe(true);
  expect(await statusOf(shop.quotes([async () => 1, () => fail(), () => fail()]))).toBe(502);

  const refunds = [];
  const provider = (id) => ({ charge: async () => id, refund: (given) => refunds.push(given) });
  expect(await shop.pay([provider('a'), { charge: fail }])).toBe('a');
  expect(await statusOf(shop.pay([provider('b'), provider('c')]))).toBe(409);
  await eventually(() => refunds, ['b', 'c']);
}
