// A histogram in which each bucket is 9% wider than the last, from 0.1 ms to about three hours.
const BUCKETS_PER_DOUBLING = 8;
const SHORTEST_MS = 0.1;
const BUCKETS = 216;

function bucketOf(ms: number): number {
  if (ms <= SHORTEST_MS) return 0;
  return Math.min(BUCKETS - 1, Math.floor(Math.log2(ms / SHORTEST_MS) * BUCKETS_PER_DOUBLING));
}

const upperBoundOf = (bucket: number): number =>
  SHORTEST_MS * 2 ** ((bucket + 1) / BUCKETS_PER_DOUBLING);

/** One quantile of a sliding window of latencies, kept in fixed memory. */
export class LatencyQuantile {
  /** The share of latencies that may lie above the quantile. */
  readonly #tailShare: number;
  readonly #counts = new Uint16Array(BUCKETS);
  /** A ring buffer with the bucket of each recent latency. */
  readonly #window: Uint8Array;
  #added = 0;
  /** The bucket that holds the quantile. */
  #bucket = 0;
  /** How many latencies are in higher buckets. */
  #above = 0;

  constructor(tailShare: number) {
    this.#tailShare = tailShare;
    // Room for a dozen latencies above the quantile, so that a few outliers do not move it.
    this.#window = new Uint8Array(Math.min(2000, Math.max(50, Math.ceil(12 / tailShare))));
  }

  /** The quantile, rounded up to the end of its bucket; `undefined` before the first latency. */
  get value(): number | undefined {
    return this.#added ? upperBoundOf(this.#bucket) : undefined;
  }

  add(ms: number): void {
    const window = this.#window;
    const slot = this.#added++ % window.length;
    if (this.#added > window.length) this.#count(window[slot], -1);
    window[slot] = bucketOf(ms);
    this.#count(window[slot], 1);
    this.#moveQuantile(Math.min(this.#added, window.length));
  }

  #count(bucket: number, change: number): void {
    this.#counts[bucket] += change;
    if (bucket > this.#bucket) this.#above += change;
  }

  /** Moves to the lowest bucket that has no more than the tail's share of `size` above it. */
  #moveQuantile(size: number): void {
    const counts = this.#counts;
    const allowed = Math.min(size - 1, size * this.#tailShare);
    while (this.#above > allowed) this.#above -= counts[++this.#bucket];
    while (this.#above + counts[this.#bucket] <= allowed) this.#above += counts[this.#bucket--];
  }
}
