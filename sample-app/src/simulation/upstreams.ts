import { Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { Upstream, type Lookup, type Mode } from './upstream.js';

const CENTS = new Map([
  ['book', 2500],
  ['lamp', 4990],
]);

const quote =
  (price: number): Lookup =>
  (query) => ({ symbol: query.get('symbol'), price });
const product: Lookup = (query) => {
  const cents = CENTS.get(query.get('sku') ?? '');
  return cents ? { cents } : undefined;
};

/** Each upstream's mode at start, its latency in ms, and what it answers to a read. */
const PLAN = {
  card: ['up', 30],
  wallet: ['down', 40],
  stock: ['up', 20],
  'feed-a': ['up', 10, quote(101.2)],
  'feed-b': ['up', 20, quote(101.3)],
  'feed-c': ['up', 50, quote(101.1)],
  'carrier-a': ['up', 25, () => ({ days: 2 })],
  'carrier-b': ['up', 35, () => ({ days: 3 })],
  'coupon-a': ['up', 15, () => ({ percentOff: 10 })],
  'coupon-b': ['up', 45, () => ({ percentOff: 5 })],
  catalog: ['up', 10, product],
} satisfies Record<string, [Mode, number, Lookup?]>;

export type UpstreamName = keyof typeof PLAN;

@Injectable()
export class Upstreams implements OnModuleInit, OnApplicationShutdown {
  readonly byName = new Map(
    Object.entries<[Mode, number, Lookup?]>(PLAN).map(([name, plan]) => [
      name,
      new Upstream(name, ...plan),
    ]),
  );

  origin(name: UpstreamName): string {
    return this.byName.get(name)!.origin;
  }

  records(...names: UpstreamName[]): object[] {
    return names.flatMap((name) => [...this.byName.get(name)!.records.values()]);
  }

  async onModuleInit(): Promise<void> {
    await Promise.all([...this.byName.values()].map((upstream) => upstream.start()));
  }

  // The last phase of a shutdown, so that refunds still find their servers.
  async onApplicationShutdown(): Promise<void> {
    await Promise.all([...this.byName.values()].map((upstream) => upstream.stop()));
  }
}
