import { expect } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { toHttpException } from 'nestjs-promise-logic';
import { eventually, fail, probe, reasonOf } from '../../support/async.js';
import { closeLater } from '../../support/servers.js';

export async function Shop({ Shop }) {
  const shop = new Shop();
  const statusOf = async (call) => toHttpException(await reasonOf(call)).getStatus();
  const hung = probe();
  expect(await shop.quotes([async () => 1, hung, async () => 2])).toEqual([1, 2]);
  expect(hung.signal.aborted).toBe(true);
  expect(await statusOf(shop.quotes([async () => 1, () => fail(), () => fail()]))).toBe(502);

  const refunds = [];
  const provider = (id) => ({ charge: async () => id, refund: (given) => refunds.push(given) });
  expect(await shop.pay([provider('a'), { charge: () => fail(), refund() {} }])).toBe('a');
  expect(await statusOf(shop.pay([provider('b'), provider('c')]))).toBe(409);
  await eventually(() => refunds, ['b', 'c']);
}

export async function Orders({ Orders, bootstrap }) {
  Logger.overrideLogger(false);
  const listeners = process.listenerCount('SIGTERM');
  const app = await bootstrap(0);
  closeLater(() => app.close());
  expect(process.listenerCount('SIGTERM')).toBe(listeners + 1);
  const refunds = [];
  const card = { charge: async () => 'ch_1', refund: (id) => refunds.push(id) };
  await app.get(Orders).place(card, async () => {});
  expect(refunds).toEqual([]);
  await expect(app.get(Orders).place(card, () => fail('full'))).rejects.toBe('full');
  expect(refunds).toEqual(['ch_1']);
}
