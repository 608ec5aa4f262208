import { Budget } from './budget.js';
import { LatencyQuantile } from './latencies.js';
import { Replicas } from './replicas.js';

/** The latency to assume before any has been measured. */
const INITIAL_LATENCY_MS = 100;
/** A task is stuck after this many times the usual latency. An overload is seldom that slow. */
const STUCK_FACTOR = 20;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** The numeric options of `adaptiveHedge`, with their defaults applied. */
export interface HedgeLimits {
  budget: number;
  min: number;
  max: number;
}

/** What one `adaptiveHedge` has learnt from the calls that used it. */
export class HedgeHistory {
  readonly budget: Budget;
  readonly replicas = new Replicas();
  calls = 0;
  readonly #limits: HedgeLimits;
  readonly #latencies: LatencyQuantile;
  /** Of the tasks that have succeeded, the one that started last. */
  #newestSuccess = { startedAt: -Infinity, ms: Infinity };
  #lastTrialAt = -Infinity;

  constructor(limits: HedgeLimits) {
    this.#limits = limits;
    this.#latencies = new LatencyQuantile(limits.budget);
    this.budget = new Budget(limits.budget);
  }

  /** The latency that only the budget's share of tasks exceed: the p95, for a budget of 0.05. */
  get usualLatency(): number {
    return this.#latencies.value ?? INITIAL_LATENCY_MS;
  }

  /** The delay grows by up to half as the budget runs low, to save the rest for the slowest calls. */
  get delay(): number {
    const { min, max, budget } = this.#limits;
    if (!budget) return Infinity;
    const ms = Math.ceil(this.usualLatency * (1 + this.budget.depletion ** 2 / 2));
    return Math.max(min, Math.min(ms, max, MAX_TIMER_MS));
  }

  /** The time after which a task is assumed to hang, and may be hedged beyond the budget. */
  get stuckAfter(): number {
    return STUCK_FACTOR * Math.max(this.usualLatency, this.delay / 2);
  }

  recordSuccess(startedAt: number, ms: number): void {
    this.#latencies.add(ms);
    if (startedAt > this.#newestSuccess.startedAt) this.#newestSuccess = { startedAt, ms };
  }

  recordCancelled(ms: number): void {
    this.#latencies.add(ms);
  }

  /** Whether the newest successful task started after `time`, and took at most `withinMs`. */
  succeededSince(time: number, withinMs = Infinity): boolean {
    const { startedAt, ms } = this.#newestSuccess;
    return startedAt > time && ms <= withinMs;
  }

  /** Like a half-open circuit breaker, this lets one stuck call hedge in each `stuckAfter`. */
  allowTrial(now: number): boolean {
    if (now - this.#lastTrialAt < this.stuckAfter) return false;
    this.#lastTrialAt = now;
    return true;
  }
}
