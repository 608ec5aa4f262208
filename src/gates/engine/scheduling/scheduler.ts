import { deeper, isDeep } from '../../support/depth.js';
import type { InputKey } from '../../types/input-types.js';

export interface Queued {
  readonly index: number;
  readonly key: InputKey;
}

export type TaskOutcome = 'fulfilled' | 'rejected' | 'timed out';

/** A policy for which tasks start, and when. Without one, each starts as soon as there is room. */
export interface Pace<Task extends Queued> {
  /** Told of the waiting tasks before any starts. It may reorder them. */
  arrange(tasks: Task[]): void;
  /** Told of a task that comes later. */
  queued(task: Task): void;
  /** Whether the next task starts now, and if so, whether the gate could do without it. */
  admit(task: Task): 'needed' | 'extra' | undefined;
  /** Tasks are left waiting. `wake` asks for another try. */
  hold(wake: () => void): void;
  ended(task: Task, outcome: TaskOutcome): void;
  close(): void;
}

/** Starts a gate's tasks in order, as `concurrency` and the pace allow. */
export class Scheduler<Task extends Queued> {
  #queue: Task[] = [];
  #next = 0;
  #running = 0;
  readonly #concurrency: number;
  readonly #starter: { start(task: Task, extra: boolean): void };
  #pace: Pace<Task> | undefined;

  constructor(starter: { start(task: Task, extra: boolean): void }, concurrency = Infinity) {
    this.#starter = starter;
    this.#concurrency = concurrency;
  }

  get running(): number {
    return this.#running;
  }

  get empty(): boolean {
    return this.#next === this.#queue.length;
  }

  add(task: Task): void {
    if (this.#next && this.empty) this.#queue.length = this.#next = 0;
    this.#queue.push(task);
    this.#pace?.queued(task);
  }

  setPace(pace: Pace<Task>): void {
    this.#pace = pace;
    pace.arrange(this.#queue);
  }

  /** Starts the tasks that may start now, among the inputs up to index `last`. */
  pump(last = Infinity): void {
    if (this.empty) return;
    // A task that builds a gate starts that gate's tasks on the same stack.
    if (isDeep()) return void Promise.resolve().then(() => this.pump(last));
    deeper(() => this.#startUpTo(last));
    if (!this.empty) this.#pace?.hold(() => this.pump());
  }

  vacate(): void {
    this.#running--;
  }

  ended(task: Task, outcome: TaskOutcome): void {
    this.#pace?.ended(task, outcome);
  }

  close(): void {
    this.#queue = [];
    this.#next = 0;
    this.#pace?.close();
    this.#pace = undefined;
  }

  #startUpTo(last: number): void {
    while (!this.empty && this.#running < this.#concurrency) {
      const task = this.#queue[this.#next];
      const admitted = task.index <= last && (this.#pace ? this.#pace.admit(task) : 'needed');
      if (!admitted) return;
      this.#next++;
      this.#running++;
      this.#starter.start(task, admitted === 'extra');
    }
  }
}
