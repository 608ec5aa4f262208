import type { Tally } from '../rules/tally.js';
import type { HedgePlan, HedgePolicy } from '../types/hedge-policy.js';
import { startTimer, stopTimer, type Timer } from '../support/timers.js';
import type { Job, JobOutcome } from './job.js';
import type { Limits } from './limits.js';

const fixedPlan = (ms: number): HedgePlan => ({
  eager: false,
  delay: () => ms,
  allows: () => true,
  started() {},
  ended() {},
  close() {},
});

/** Starts only the tasks that the gate needs, and an extra one each time that its plan says so. */
export class Hedge {
  readonly #policy: number | HedgePolicy;
  readonly #tally: Tally;
  readonly #limits: Limits;
  #plan!: HedgePlan;
  /** The weight of the tasks that have not started. */
  #waiting = 0;
  #due = false;
  #timer: Timer | undefined;

  constructor(policy: number | HedgePolicy, tally: Tally, limits: Limits) {
    this.#limits = limits;
    this.#policy = policy;
    this.#tally = tally;
  }

  /** Told of the waiting tasks before any starts. It may reorder them. */
  arrange(tasks: Job[]): void {
    const policy = this.#policy;
    this.#plan = typeof policy === 'number' ? fixedPlan(policy) : policy.plan(tasks);
    for (const task of tasks) this.onQueued(task);
  }

  onQueued(task: Job): void {
    this.#waiting += this.#tally.weightOf(task.index);
  }

  /** Whether the next task starts now, and if so, whether the gate could do without it. */
  admit(task: Job): 'needed' | 'extra' | undefined {
    const tally = this.#tally;
    const extra = tally.reachable - this.#waiting >= tally.need;
    const due = this.#due || this.#plan.eager;
    this.#due = false;
    if (extra && !(due && this.#plan.allows(this.#limits.totalMs))) return undefined;
    this.#waiting -= tally.weightOf(task.index);
    this.#plan.started(task, extra);
    // A fixed delay repeats at a steady rate. A learnt one is a latency, so it restarts with each task.
    if (typeof this.#policy !== 'number') this.#stopTimer();
    return extra ? 'extra' : 'needed';
  }

  /** Tasks are left waiting. Calls back when an extra one is due. */
  startDelay(onDue: () => void): void {
    this.#timer ??= startTimer(this.#plan.delay(), () => {
      this.#timer = undefined;
      this.#due = true;
      onDue();
    });
  }

  onOutcome(task: Job, outcome: JobOutcome): void {
    this.#plan.ended(task, outcome);
  }

  close(): void {
    this.#stopTimer();
    this.#plan.close();
  }

  #stopTimer(): void {
    stopTimer(this.#timer);
    this.#timer = undefined;
  }
}
