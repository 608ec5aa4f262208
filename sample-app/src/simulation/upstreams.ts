import type { UpstreamName } from '../checkout/upstream.client.js';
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
const PLAN: Record<UpstreamName, [Mode, number, Lookup?]> = {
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
  mail: ['up', 10],
};

export function createUpstreams(): Record<UpstreamName, Upstream> {
  const entries = Object.entries(PLAN).map(([name, plan]) => [name, new Upstream(name, ...plan)]);
  return Object.fromEntries(entries) as Record<UpstreamName, Upstream>;
}
