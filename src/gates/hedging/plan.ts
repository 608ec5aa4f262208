import type { HedgePlan, Keyed } from '../types/hedge-policy.js';
import type { HedgeHistory } from './history.js';
import type { Replica } from './replicas.js';

/** A cancelled task's latency counts as at most this many times the winner's. */
const MAX_LOSER_FACTOR = 50;

/** A task that the call has started. */
interface Attempt {
  readonly task: Keyed;
  readonly replica: Replica;
  readonly startedAt: number;
  ended: boolean;
}

/** The hedging of one call. It decides from the history of earlier calls, and adds to that. */
export class AdaptivePlan implements HedgePlan {
  eager: boolean;
  readonly #history: HedgeHistory;
  /** An idle replica's task, started first to measure it. The best one starts beside it at once. */
  readonly #probe: Keyed | undefined;
  readonly #attempts: Attempt[] = [];
  /** The latest start of any task that has succeeded. */
  #winnerStartedAt = -Infinity;
  /** The latency of the last task to succeed. */
  #winnerMs = Infinity;
  /** How long the newest task had run when an extra task was last refused. */
  #refusedAfterMs = 0;
  /** Whether this is the stuck call that may hedge while no other call succeeds. */
  #isTrial = false;

  constructor(history: HedgeHistory, probe: Keyed | undefined) {
    this.#history = history;
    this.#probe = probe;
    this.eager = !!probe;
  }

  // A call that was refused backs off, or an outage would keep the event loop busy with timers.
  delay(): number {
    return Math.max(this.#history.delay, Math.ceil(this.#refusedAfterMs / 4));
  }

  allows(timeLimit: number): boolean {
    const { budget } = this.#history;
    this.eager = false;
    if (budget.hasToken) {
      budget.pay();
      return true;
    }
    if (!this.#mayExceedBudget(timeLimit)) return false;
    // Replacing an unhealthy replica is failover and not hedging, so later calls owe nothing for it.
    if (this.#attempts.some(({ ended, replica }) => !ended && replica.unhealthy)) budget.waive();
    else budget.pay();
    return true;
  }

  started(task: Keyed, extra: boolean): void {
    const { budget, replicas, calls } = this.#history;
    const replica = replicas.get(task.key);
    replica.lastTried = calls;
    if (!extra) budget.earn();
    this.#refusedAfterMs = 0;
    this.#attempts.push({ task, replica, startedAt: performance.now(), ended: false });
  }

  ended(task: Keyed, outcome: 'fulfilled' | 'rejected' | 'timed out'): void {
    const attempt = this.#attempts.find((candidate) => candidate.task === task);
    if (!attempt) return;
    const { replica, startedAt } = attempt;
    const ms = performance.now() - startedAt;
    attempt.ended = true;
    if (outcome === 'fulfilled') {
      this.#history.recordSuccess(startedAt, ms);
      replica.recordSuccess(ms, task === this.#probe);
      this.#winnerStartedAt = Math.max(this.#winnerStartedAt, startedAt);
      this.#winnerMs = ms;
    } else {
      // A rejection's latency is left out: it says nothing of how long a success takes.
      if (outcome === 'timed out') this.#recordCancelled(replica, ms);
      replica.recordFailure();
    }
  }

  close(): void {
    const hasWinner = this.#winnerMs < Infinity;
    for (const { task, replica, startedAt, ended } of this.#attempts) {
      if (ended) continue;
      const ms = performance.now() - startedAt;
      const overtaken = startedAt < this.#winnerStartedAt && task !== this.#probe;
      const slow = ms >= this.#history.usualLatency;
      // A call with no winner has most likely timed out. Its latency stays out of the quantile,
      // since a delay as long as the timeout would never start a hedge.
      if (hasWinner) this.#recordCancelled(replica, ms);
      else replica.recordCancelled(ms);
      if (slow && (overtaken || !hasWinner)) replica.recordFailure();
    }
  }

  /**
   * Whether the call is stuck, and an extra task is likely to help. Extra tasks make an overload
   * worse, and a hang looks like an overload until a later task succeeds. While none does, only an
   * occasional trial call may hedge.
   */
  #mayExceedBudget(timeLimit: number): boolean {
    const history = this.#history;
    const attempts = this.#attempts;
    if (!attempts.length) return false;
    const now = performance.now();
    this.#refusedAfterMs = now - attempts.at(-1)!.startedAt;
    const [{ startedAt }] = attempts;
    // With half its time gone the call cannot wait for `stuckAfter`, if other calls succeed quickly.
    if (now - startedAt >= timeLimit / 2 && history.succeededSince(startedAt, timeLimit / 4))
      return true;
    if (this.#refusedAfterMs < history.stuckAfter) return false;
    if (history.succeededSince(startedAt)) return true;
    this.#isTrial ||= history.allowTrial(now);
    return this.#isTrial;
  }

  /**
   * Slow tasks that were cancelled belong in the quantile, which would otherwise keep sinking. Those
   * of an unhealthy replica are left out, and the rest are capped: a task that never answers is
   * cancelled later each time the delay grows, and would raise it without end.
   */
  #recordCancelled(replica: Replica, ms: number): void {
    const history = this.#history;
    if (ms >= history.usualLatency && replica.knownHealthy)
      history.recordCancelled(Math.min(ms, MAX_LOSER_FACTOR * Math.max(1, this.#winnerMs)));
    replica.recordCancelled(ms);
  }
}
