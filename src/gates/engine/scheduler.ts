import type { Tally } from '../rules/tally.js';
import { deeper, isDeep } from '../support/depth.js';
import type { Hedge } from './hedge.js';
import type { Job, JobOutcome } from './job.js';

/** Starts a gate's tasks in order, as `concurrency` and `hedge` allow. */
export class Scheduler {
  #queue: Job[] = [];
  #next = 0;
  #running = 0;
  #tally: Tally | undefined;
  #hedge: Hedge | undefined;
  readonly #concurrency: number;

  constructor(tally: Tally, concurrency = Infinity) {
    this.#tally = tally;
    this.#concurrency = concurrency;
  }

  get hasRunning(): boolean {
    return this.#running > 0;
  }

  get hasWaiting(): boolean {
    return this.#next < this.#queue.length;
  }

  add(task: Job): void {
    if (this.#next && !this.hasWaiting) this.#queue.length = this.#next = 0;
    this.#queue.push(task);
    this.#tally!.setStarted(task.index, false);
    this.#hedge?.onQueued(task);
  }

  /** Call it before any task starts: the hedge may reorder them. */
  setHedge(hedge: Hedge): void {
    this.#hedge = hedge;
    hedge.arrange(this.#queue);
  }

  /** Starts the tasks that may start now, among the inputs up to index `last`. */
  startReady(last = Infinity): void {
    if (!this.hasWaiting) return;
    // A task that builds a gate starts that gate's tasks on the same stack.
    if (isDeep()) return void Promise.resolve().then(() => this.startReady(last));
    deeper(() => this.#startUpTo(last));
    if (this.hasWaiting) this.#hedge?.startDelay(() => this.startReady());
  }

  onStopped(): void {
    this.#running--;
  }

  onOutcome(task: Job, outcome: JobOutcome): void {
    this.#hedge?.onOutcome(task, outcome);
  }

  /** No further task starts. */
  close(): void {
    this.#queue = [];
    this.#next = 0;
    this.#hedge?.close();
    this.#hedge = this.#tally = undefined;
  }

  #startUpTo(last: number): void {
    while (this.hasWaiting && this.#running < this.#concurrency) {
      const task = this.#queue[this.#next];
      const admitted = task.index <= last && (this.#hedge ? this.#hedge.admit(task) : 'needed');
      if (!admitted) return;
      this.#next++;
      this.#running++;
      this.#tally!.setStarted(task.index, true);
      task.start(admitted === 'extra');
    }
  }
}
