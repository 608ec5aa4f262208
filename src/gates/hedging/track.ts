import { Budget } from './budget.js';
import { Latencies } from './latencies.js';
import { Replicas } from './replicas.js';

/** The latency to assume before any is known, in ms. */
const COLD = 100;
/** A task that has taken so many times the usual is stuck. An overload is seldom that slow. */
const STUCK = 20;
const LONGEST_TIMER = 2 ** 31 - 1;

export interface Bounds {
  budget: number;
  min: number;
  max: number;
}

/** The track record that all the calls of one kind share. */
export class Track {
  readonly budget: Budget;
  readonly replicas = new Replicas();
  calls = 0;
  readonly #bounds: Bounds;
  readonly #latencies: Latencies;
  /** When the newest task to have been answered had started. */
  #newestAnswered = -Infinity;
  #newestTook = Infinity;
  #scoutedAt = -Infinity;

  constructor(bounds: Bounds) {
    this.#bounds = bounds;
    this.#latencies = new Latencies(bounds.budget);
    this.budget = new Budget(bounds.budget);
  }

  /** The latency that all but the budget's share of tasks stay within. */
  get usual(): number {
    return this.#latencies.quantile ?? COLD;
  }

  /** As the budget runs low the delay grows, by up to half, to keep the rest for the slowest calls. */
  get delay(): number {
    const { min, max, budget } = this.#bounds;
    if (!budget) return Infinity;
    const { strain } = this.budget;
    const ms = Math.ceil(this.usual * (1 + (strain * strain) / 2));
    return Math.max(min, Math.min(ms, max, LONGEST_TIMER));
  }

  /** The time after which a task is taken to hang, and may be hedged on credit. */
  get stuckAfter(): number {
    return STUCK * Math.max(this.usual, this.delay / 2);
  }

  answered(startedAt: number, ms: number): void {
    this.#latencies.add(ms);
    if (startedAt <= this.#newestAnswered) return;
    this.#newestAnswered = startedAt;
    this.#newestTook = ms;
  }

  lost(ms: number): void {
    this.#latencies.add(ms);
  }

  /** Whether the newest task to be answered started after `time`, and took at most `within` ms. */
  answeredSince(time: number, within = Infinity): boolean {
    return this.#newestAnswered > time && this.#newestTook <= within;
  }

  /** Says yes to one stuck call in each `stuckAfter`. */
  sendScout(now: number): boolean {
    if (now - this.#scoutedAt < this.stuckAfter) return false;
    this.#scoutedAt = now;
    return true;
  }
}
