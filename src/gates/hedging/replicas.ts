import type { Keyed } from '../types/hedge-policy.js';
import type { InputKey } from '../types/input-types.js';

const MAX_REPLICAS = 256;
/** The weight of the newest latency in a replica's average. */
const SMOOTHING = 0.25;
/** A latency counts as at most so many times the average, so one outlier costs no place. */
const OUTLIER = 2;
/** So many misses in a row put a replica behind all healthy ones. */
const SICK_AFTER = 2;

/** What is known of the input that goes by one key. */
export class Replica {
  readonly key: InputKey;
  /** An average in ms. One that has never been timed looks quickest, so that it gets its turn. */
  latency = 0;
  /** The number of the call in which it was last started. */
  lastTried = 0;
  #misses = 0;
  #hasAnswered = false;

  constructor(key: InputKey) {
    this.key = key;
  }

  get sick(): boolean {
    return this.#misses >= SICK_AFTER;
  }

  /** Whether it is known to work, so that its slow tasks are the tail and not an outage. */
  get sound(): boolean {
    return this.#hasAnswered && !this.sick;
  }

  /** `fresh` is for one that has not been in use, whose average is out of date. */
  answered(ms: number, fresh: boolean): void {
    this.#average(ms, fresh || !this.sound);
    this.#hasAnswered = true;
    this.#misses = 0;
  }

  /** It was cancelled after `ms`, so it would have taken longer than that. */
  tookOver(ms: number): void {
    if (ms > this.latency) this.#average(ms, false);
  }

  /** It failed, outlasted its call, or lost to a replica that started later. */
  missed(): void {
    this.#misses++;
  }

  /** Negative if this one should start first. The sick take turns, so that a recovery soon shows. */
  compare(other: Replica): number {
    if (this.sick && other.sick) return this.lastTried - other.lastTried;
    return +this.sick - +other.sick || this.latency - other.latency;
  }

  #average(ms: number, replace: boolean): void {
    const { latency } = this;
    if (replace || !latency) this.latency = ms;
    else this.latency += SMOOTHING * (Math.min(ms, OUTLIER * latency) - latency);
  }
}

/** The replicas by key. Keys can come from request data, so only so many are remembered. */
export class Replicas {
  readonly #byKey = new Map<InputKey, Replica>();

  get keys(): InputKey[] {
    return [...this.#byKey.keys()];
  }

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

  /** Puts the quick and healthy tasks first. */
  sort(tasks: Keyed[]): void {
    // Mostly they are few, and for those an insertion sort costs a third of what `sort` does.
    if (tasks.length > 8) {
      const known = new Map(tasks.map((task) => [task, this.get(task.key)]));
      tasks.sort((a, b) => known.get(a)!.compare(known.get(b)!));
      return;
    }
    let worst: Replica | undefined;
    for (let next = 0; next < tasks.length; next++) {
      const task = tasks[next];
      const replica = this.get(task.key);
      if (!worst || worst.compare(replica) <= 0) {
        worst = replica;
        continue;
      }
      let at = next;
      for (; at && this.get(tasks[at - 1].key).compare(replica) > 0; at--)
        tasks[at] = tasks[at - 1];
      tasks[at] = task;
    }
  }

  #forgetHalf(): void {
    const stalest = [...this.#byKey.values()].sort((a, b) => a.lastTried - b.lastTried);
    for (const { key } of stalest.slice(0, MAX_REPLICAS / 2)) this.#byKey.delete(key);
  }
}
