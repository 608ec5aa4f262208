// Each bucket is 9% wider than the last, from 0.1 ms up to about three hours.
const PER_DOUBLING = 8;
const SHORTEST = 0.1;
const BUCKETS = 216;
const UPPER_BOUNDS = Float64Array.from(
  { length: BUCKETS },
  (_, bucket) => SHORTEST * 2 ** ((bucket + 1) / PER_DOUBLING),
);

const bucketOf = (ms: number): number =>
  ms <= SHORTEST ? 0 : Math.min(BUCKETS - 1, Math.floor(Math.log2(ms / SHORTEST) * PER_DOUBLING));

/** Follows one quantile of the latest latencies, in fixed memory and constant time. */
export class Latencies {
  /** The share of latencies that may lie above the quantile. */
  readonly #share: number;
  readonly #counts = new Uint16Array(BUCKETS);
  /** A ring of the latest latencies' buckets. */
  readonly #latest: Uint8Array;
  #seen = 0;
  /** The bucket that holds the quantile, and how many latencies are in higher ones. */
  #bucket = 0;
  #above = 0;

  constructor(share: number) {
    this.#share = share;
    // Enough for a dozen latencies above the quantile, so that a few outliers do not move it.
    this.#latest = new Uint8Array(Math.min(2000, Math.max(50, Math.ceil(12 / share))));
  }

  /** A little above the quantile; `undefined` before the first latency. */
  get quantile(): number | undefined {
    return this.#seen ? UPPER_BOUNDS[this.#bucket] : undefined;
  }

  add(ms: number): void {
    const latest = this.#latest;
    const counts = this.#counts;
    const slot = this.#seen++ % latest.length;
    if (this.#seen > latest.length) this.#count(latest[slot], -1);
    this.#count((latest[slot] = bucketOf(ms)), 1);
    const size = Math.min(this.#seen, latest.length);
    const allowed = Math.min(size - 1, size * this.#share);
    while (this.#above > allowed) this.#above -= counts[++this.#bucket];
    while (this.#above + counts[this.#bucket] <= allowed) this.#above += counts[this.#bucket--];
  }

  #count(bucket: number, change: number): void {
    this.#counts[bucket] += change;
    if (bucket > this.#bucket) this.#above += change;
  }
}
