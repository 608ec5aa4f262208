import type { Keyed } from '../types/hedge-policy.js';
import type { InputKey } from '../types/input-types.js';

const MAX_REPLICAS = 256;
/** The weight of the newest latency in a replica's moving average. */
const SMOOTHING = 0.25;
/** A latency counts as at most this many times the average, so that one outlier costs no rank. */
const OUTLIER_FACTOR = 2;
const FAILURES_UNTIL_UNHEALTHY = 2;

/** The speed and health of the input that has one key in every call. */
export class Replica {
  readonly key: InputKey;
  /** A moving average, in ms. It starts at 0, so that a new replica ranks first and gets measured. */
  latency = 0;
  /** The number of the last call that started this replica. */
  lastTried = 0;
  #failuresInARow = 0;
  #hasSucceeded = false;

  constructor(key: InputKey) {
    this.key = key;
  }

  get unhealthy(): boolean {
    return this.#failuresInARow >= FAILURES_UNTIL_UNHEALTHY;
  }

  /** Whether it is known to work, so that a slow task of it is tail latency and not an outage. */
  get knownHealthy(): boolean {
    return this.#hasSucceeded && !this.unhealthy;
  }

  /** After an idle or unhealthy spell the average is out of date, so `ms` replaces it. */
  recordSuccess(ms: number, wasIdle: boolean): void {
    if (wasIdle || !this.knownHealthy) this.latency = ms;
    else this.#addToAverage(ms);
    this.#hasSucceeded = true;
    this.#failuresInARow = 0;
  }

  /** The task would have taken longer than `ms`, so this can only raise the average. */
  recordCancelled(ms: number): void {
    if (ms > this.latency) this.#addToAverage(ms);
  }

  /** Its task rejected, outlasted the call, or lost to a replica that started later. */
  recordFailure(): void {
    this.#failuresInARow++;
  }

  #addToAverage(ms: number): void {
    const { latency } = this;
    if (latency === 0) this.latency = ms;
    else this.latency += SMOOTHING * (Math.min(ms, OUTLIER_FACTOR * latency) - latency);
  }
}

/** Healthy replicas first, by speed. Unhealthy ones go round-robin, so that a recovery soon shows. */
function byRank(a: Replica, b: Replica): number {
  if (a.unhealthy !== b.unhealthy) return a.unhealthy ? 1 : -1;
  return a.unhealthy ? a.lastTried - b.lastTried : a.latency - b.latency;
}

/** The replicas by key. Keys can come from request data, so their number is bounded. */
export class Replicas {
  readonly #byKey = new Map<InputKey, Replica>();

  get keys(): InputKey[] {
    return [...this.#byKey.keys()];
  }

  get ranking(): InputKey[] {
    return [...this.#byKey.values()].sort(byRank).map(({ key }) => key);
  }

  get(key: InputKey): Replica {
    let replica = this.#byKey.get(key);
    if (!replica) {
      if (this.#byKey.size === MAX_REPLICAS) this.#evictLeastRecentHalf();
      replica = new Replica(key);
      this.#byKey.set(key, replica);
    }
    return replica;
  }

  /** Sorts `tasks` in place, by the rank of their replicas. */
  sort(tasks: Keyed[]): void {
    // Looked up first, since `get` can evict, which would change a rank during the sort.
    const replicas = new Map(tasks.map((task) => [task, this.get(task.key)]));
    tasks.sort((a, b) => byRank(replicas.get(a)!, replicas.get(b)!));
  }

  #evictLeastRecentHalf(): void {
    const oldestFirst = [...this.#byKey.values()].sort((a, b) => a.lastTried - b.lastTried);
    for (const { key } of oldestFirst.slice(0, MAX_REPLICAS / 2)) this.#byKey.delete(key);
  }
}
