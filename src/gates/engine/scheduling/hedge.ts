import type { Tally } from '../../rules/tally.js';
import type { HedgePlan, HedgePolicy } from '../../types/hedge-policy.js';
import type { Timed } from '../limits.js';
import type { Pace, Queued, TaskOutcome } from './scheduler.js';

const fixedPlan = (ms: number): HedgePlan => ({
  eager: false,
  delay: () => ms,
  allows: () => true,
  started() {},
  ended() {},
  close() {},
});

/** Starts only the tasks that the gate needs, and an extra one each time that its plan says so. */
export class Hedge<Task extends Queued> implements Pace<Task> {
  readonly #policy: number | HedgePolicy;
  readonly #tally: Tally;
  readonly #call: Timed;
  #plan!: HedgePlan;
  /** The weight of the tasks that have not started. */
  #waiting = 0;
  #due = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(policy: number | HedgePolicy, tally: Tally, call: Timed) {
    this.#call = call;
    this.#policy = policy;
    this.#tally = tally;
  }

  arrange(tasks: Task[]): void {
    const policy = this.#policy;
    this.#plan = typeof policy === 'number' ? fixedPlan(policy) : policy.plan(tasks);
    for (const task of tasks) this.queued(task);
  }

  queued(task: Task): void {
    this.#waiting += this.#tally.weightOf(task.index);
  }

  admit(task: Task): 'needed' | 'extra' | undefined {
    const tally = this.#tally;
    const extra = tally.reachable - this.#waiting >= tally.need;
    const due = this.#due || this.#plan.eager;
    this.#due = false;
    if (extra && !(due && this.#plan.allows(this.#call.limits.time))) return undefined;
    this.#waiting -= tally.weightOf(task.index);
    this.#plan.started(task, extra);
    // A fixed hedge keeps its beat. A learnt delay is a task's latency, so it counts from the newest.
    if (typeof this.#policy !== 'number') this.#stopTimer();
    return extra ? 'extra' : 'needed';
  }

  hold(wake: () => void): void {
    if (this.#timer !== undefined) return;
    const ms = this.#plan.delay();
    if (ms === Infinity) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.#due = true;
      wake();
    }, ms);
  }

  ended(task: Task, outcome: TaskOutcome): void {
    this.#plan.ended(task, outcome);
  }

  close(): void {
    this.#stopTimer();
    this.#plan.close();
  }

  #stopTimer(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
