import type { HedgePlan, Keyed } from '../types/hedge-policy.js';
import type { Budget } from './budget.js';
import type { Latencies } from './latencies.js';
import type { Replica, Replicas } from './replicas.js';

/** What all the calls of one kind share. */
export interface Knowledge {
  readonly latencies: Latencies;
  readonly budget: Budget;
  readonly replicas: Replicas;
  /** The number of calls so far. */
  readonly calls: number;
  /** The latency that is usual, and the time to wait before an extra task. */
  readonly usual: number;
  readonly delay: number;
}

/**
 * A task that has taken so many times the usual is hedged on credit. It is well above the tenfold
 * of an overload, in which extra calls would do harm.
 */
const STUCK = 20;

interface Flight {
  task: Keyed;
  replica: Replica;
  startedAt: number;
  ended: boolean;
}

/** The hedging of one call: it asks what the earlier ones have learnt, and adds to it. */
export class AdaptivePlan implements HedgePlan {
  eager: boolean;
  readonly #known: Knowledge;
  /** The task that leads only to be tried. The best one starts beside it, so it costs no time. */
  readonly #probe: Keyed | undefined;
  readonly #flights: Flight[] = [];
  /** When the latest task to answer had started. */
  #winnerStartedAt = -Infinity;

  constructor(known: Knowledge, probe: Keyed | undefined) {
    this.#known = known;
    this.#probe = probe;
    this.eager = !!probe;
  }

  delay(): number {
    return this.#known.delay;
  }

  allows(): boolean {
    const { budget, usual, delay } = this.#known;
    if (delay === Infinity) return false;
    const now = performance.now();
    const running = this.#flights.filter(({ ended }) => !ended);
    // Since these began, their replicas have missed other calls and answered none: a failure.
    const down = ({ replica, startedAt }: Flight): boolean =>
      replica.missedAt > startedAt && replica.answeredAt < startedAt;
    if (!this.eager && running.length && running.every(down)) return true;
    const waited = now - (this.#flights.at(-1)?.startedAt ?? -Infinity);
    this.eager = false;
    if (!budget.allows && waited < STUCK * Math.max(usual, delay / 2)) return false;
    budget.pay();
    return true;
  }

  started(task: Keyed, extra: boolean): void {
    const { budget, replicas, calls } = this.#known;
    const replica = replicas.get(task.key);
    replica.lastTried = calls;
    if (!extra) budget.earn();
    this.#flights.push({ task, replica, startedAt: performance.now(), ended: false });
  }

  ended(task: Keyed, outcome: 'fulfilled' | 'rejected' | 'timed out'): void {
    const flight = this.#flights.find((candidate) => candidate.task === task);
    if (!flight) return;
    const { replica, startedAt } = flight;
    const now = performance.now();
    flight.ended = true;
    if (outcome === 'fulfilled') {
      this.#known.latencies.add(now - startedAt);
      replica.answered(now - startedAt, now, task === this.#probe);
      this.#winnerStartedAt = Math.max(this.#winnerStartedAt, startedAt);
    } else {
      // A quick failure says nothing of how long an answer takes.
      if (outcome === 'timed out') this.#cutShort(flight, now);
      replica.missed(now);
    }
  }

  close(): void {
    for (const flight of this.#flights) {
      if (flight.ended) continue;
      const now = performance.now();
      const overtaken = flight.startedAt < this.#winnerStartedAt && flight.task !== this.#probe;
      this.#cutShort(flight, now);
      if (overtaken && now - flight.startedAt >= this.#known.usual) flight.replica.missed(now);
    }
  }

  #cutShort({ replica, startedAt }: Flight, now: number): void {
    const ms = now - startedAt;
    // Leaving slow losers out would pull the quantile down, and one sick replica would drag it up.
    if (ms >= this.#known.usual && replica.missedAt < startedAt && !replica.sick)
      this.#known.latencies.add(ms);
    replica.tookOver(ms);
  }
}
