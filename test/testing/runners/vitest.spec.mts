import { atomic, step } from 'nestjs-promise-logic';
import { exploreFaults } from 'nestjs-promise-logic/testing';
import { afterEach, expect, test, vi } from 'vitest';
import { charge, options, orders, place } from './checkout.cjs';

// Compiled away, so that the line below is right only if source maps are followed.
interface Order {
  id: string;
}

afterEach(() => void vi.useRealTimers());

test('a wrong program is told by its line', async () => {
  const order: Order = { id: 'order-1' };
  const run = () =>
    atomic(async () => {
      orders.add(order.id);
      await step(charge);
    });
  await expect(exploreFaults({ ...options, run })).rejects.toThrow(/vitest\.spec\.mts:18\)/);
});

test('a right program passes under fake timers', async () => {
  vi.useFakeTimers();
  expect(await exploreFaults({ ...options, run: place })).toEqual({ runs: 5, points: 1 });
  expect(vi.getTimerCount()).toBe(0);
});
