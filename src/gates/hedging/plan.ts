import type { HedgePlan, Keyed } from '../types/hedge-policy.js';
import type { Replica } from './replicas.js';
import type { Track } from './track.js';

/** A cancelled task counts as at most so many times the answer that beat it. */
const LONGEST_LOSS = 50;

interface Flight {
  readonly task: Keyed;
  readonly replica: Replica;
  readonly startedAt: number;
  ended: boolean;
}

/** The hedging of one call: it asks what the earlier ones have learnt, and adds to it. */
export class AdaptivePlan implements HedgePlan {
  eager: boolean;
  readonly #track: Track;
  /** The task that leads only to be tried. The best one starts beside it, so it costs no time. */
  readonly #probe: Keyed | undefined;
  #flights: Flight[] = [];
  /** When the latest task to answer had started, and how long it took. */
  #winnerStartedAt = -Infinity;
  #winnerTook = Infinity;
  /** How long the newest task had run when an extra one was last refused. */
  #refusedAfter = 0;
  #scouts = false;

  constructor(track: Track, probe: Keyed | undefined) {
    this.#track = track;
    this.#probe = probe;
    this.eager = !!probe;
  }

  // A call that was refused asks ever less often, or an outage would keep the event loop busy.
  delay(): number {
    return Math.max(this.#track.delay, Math.ceil(this.#refusedAfter / 4));
  }

  allows(timeLimit: number): boolean {
    const { budget } = this.#track;
    this.eager = false;
    if (budget.allows) budget.pay();
    else if (!this.#needsRescue(timeLimit)) return false;
    // To replace a sick replica is to answer a failure, and no later call has to make up for it.
    else if (this.#flights.some(({ ended, replica }) => !ended && replica.sick)) budget.waive();
    else budget.pay();
    return true;
  }

  started(task: Keyed, extra: boolean): void {
    const { budget, replicas, calls } = this.#track;
    const replica = replicas.get(task.key);
    replica.lastTried = calls;
    if (!extra) budget.earn();
    this.#refusedAfter = 0;
    const flight = { task, replica, startedAt: performance.now(), ended: false };
    // Most calls have one task, and a first `push` would allocate room for 17.
    if (this.#flights.length) this.#flights.push(flight);
    else this.#flights = [flight];
  }

  ended(task: Keyed, outcome: 'fulfilled' | 'rejected' | 'timed out'): void {
    const flight = this.#flights.find((candidate) => candidate.task === task);
    if (!flight) return;
    const { replica, startedAt } = flight;
    const ms = performance.now() - startedAt;
    flight.ended = true;
    if (outcome === 'fulfilled') {
      this.#track.answered(startedAt, ms);
      replica.answered(ms, task === this.#probe);
      this.#winnerStartedAt = Math.max(this.#winnerStartedAt, startedAt);
      this.#winnerTook = ms;
    } else {
      // A quick failure says nothing of how long an answer takes.
      if (outcome === 'timed out') this.#cutShort(replica, ms);
      replica.missed();
    }
  }

  close(): void {
    for (const { task, replica, startedAt, ended } of this.#flights) {
      if (ended) continue;
      const ms = performance.now() - startedAt;
      const overtaken = startedAt < this.#winnerStartedAt && task !== this.#probe;
      const late = ms >= this.#track.usual;
      // A call with no answer has most likely run out of time, and a delay that long would never come.
      const hasWinner = this.#winnerTook < Infinity;
      if (hasWinner) this.#cutShort(replica, ms);
      else replica.tookOver(ms);
      if (late && (overtaken || !hasWinner)) replica.missed();
    }
  }

  /**
   * Whether the call is stuck, and an extra task is likely to help. A hang looks like an overload,
   * in which that task would do harm, until some later task is answered. One call goes to find out.
   */
  #needsRescue(timeLimit: number): boolean {
    const track = this.#track;
    const flights = this.#flights;
    if (!flights.length) return false;
    const now = performance.now();
    this.#refusedAfter = now - flights.at(-1)!.startedAt;
    const [{ startedAt }] = flights;
    // A call with half its time gone cannot wait to be sure, while others are answered with ease.
    if (now - startedAt >= timeLimit / 2 && track.answeredSince(startedAt, timeLimit / 4))
      return true;
    if (this.#refusedAfter < track.stuckAfter) return false;
    return track.answeredSince(startedAt) || (this.#scouts ||= track.sendScout(now));
  }

  #cutShort(replica: Replica, ms: number): void {
    const track = this.#track;
    // Without its slow losers the quantile would sink. One sick replica would drag it up, and tasks
    // that never answer would do so without end, since each is cancelled later than the last.
    if (ms >= track.usual && replica.sound)
      track.lost(Math.min(ms, LONGEST_LOSS * Math.max(1, this.#winnerTook)));
    replica.tookOver(ms);
  }
}
