import type { InputKey } from '../types/input-types.js';

const MAX_REPLICAS = 256;
/** The weight of the newest latency in a replica's average. */
const SMOOTHING = 0.25;
/** So many misses in a row put a replica behind all healthy ones. */
const SICK_AFTER = 2;

/** What is known of the input that goes by one key. */
export class Replica {
  readonly key: InputKey;
  /** An average in ms. One that has never been timed looks quickest, so that it gets its turn. */
  latency = 0;
  /** The number of the call in which it was last started. */
  lastTried = 0;
  answeredAt = -Infinity;
  missedAt = -Infinity;
  #misses = 0;

  constructor(key: InputKey) {
    this.key = key;
  }

  get sick(): boolean {
    return this.#misses >= SICK_AFTER;
  }

  /** `fresh` is for one that has not been in use, whose average is out of date. */
  answered(ms: number, now: number, fresh: boolean): void {
    this.#average(ms, fresh || this.sick);
    this.#misses = 0;
    this.answeredAt = now;
  }

  /** It was cancelled after `ms`, so it would have taken longer than that. */
  tookOver(ms: number): void {
    if (ms > this.latency) this.#average(ms, false);
  }

  /** It failed, timed out, or lost to a replica that started later. */
  missed(now: number): void {
    this.#misses++;
    this.missedAt = now;
  }

  /** Negative if this one should start first. */
  compare(other: Replica): number {
    return +this.sick - +other.sick || this.latency - other.latency;
  }

  #average(ms: number, replace: boolean): void {
    this.latency = replace || !this.latency ? ms : this.latency + SMOOTHING * (ms - this.latency);
  }
}

/** The replicas by key. Keys can come from request data, so only so many are remembered. */
export class Replicas {
  readonly #byKey = new Map<InputKey, Replica>();

  get ranking(): InputKey[] {
    return [...this.#byKey.values()].sort((a, b) => a.compare(b)).map(({ key }) => key);
  }

  get(key: InputKey): Replica {
    let replica = this.#byKey.get(key);
    if (!replica) {
      if (this.#byKey.size === MAX_REPLICAS) this.#forgetHalf();
      this.#byKey.set(key, (replica = new Replica(key)));
    }
    return replica;
  }

  #forgetHalf(): void {
    const stalest = [...this.#byKey.values()].sort((a, b) => a.lastTried - b.lastTried);
    for (const { key } of stalest.slice(0, MAX_REPLICAS / 2)) this.#byKey.delete(key);
  }
}
