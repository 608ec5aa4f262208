import type { InputKey, TaskContext, Undoable } from '../types/input-types.js';
import type { InputEvent } from '../types/observer.js';
import type { Settings } from '../rules/options.js';
import { isUndoable } from '../inputs/undoable.js';
import { isFunction } from '../support/values.js';
import { timeoutError } from './failure.js';
import { handleOf, type Handle } from './handle.js';
import { guard, track } from './host.js';
import { firstValue, interopOf } from '../inputs/observable.js';
import type { Scheduler } from './scheduler.js';
import { prepareUndo } from './undo.js';

class Context implements TaskContext {
  readonly #job: Job;
  readonly key: InputKey;

  constructor(job: Job) {
    this.#job = job;
    this.key = job.key;
  }

  // Made on first use: a signal costs ten times as much as a small gate.
  get signal(): AbortSignal {
    return this.#job.signal();
  }
}

/** An input that needs more than a `then`: a task, a nested gate, or one that is timed or observed. */
export class Job {
  /** Whether the gate has the outcome, or no longer wants it. */
  closed = false;
  #input: unknown;
  #running = false;
  #discarded = false;
  #aborted = false;
  #reported = false;
  #controller: AbortController | undefined;
  #unsubscribe: (() => void) | undefined;
  #nested: Handle | undefined;
  #undoable: Undoable<unknown> | undefined;
  /** For the undo, which can come after the scheduler has dropped them. */
  #settings: Settings | undefined;
  #undo: (() => void) | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #observed: { startedAt: number; hedged: boolean } | undefined;

  constructor(
    readonly scheduler: Scheduler,
    readonly index: number,
    readonly key: InputKey,
    readonly isTask: boolean,
    input: unknown,
  ) {
    this.#input = input;
    this.#nested = handleOf(input)?.claim();
  }

  /** Whether discarding the value later would have anything to undo. */
  get undoes(): boolean {
    return !!(this.#undo ?? this.#nested);
  }

  signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#aborted) this.#controller.abort();
    return this.#controller.signal;
  }

  start(hedged: boolean): void {
    const { reporter, settings, host, gate } = this.scheduler;
    const { inputTimeout = Infinity } = settings;
    let outcome = this.#input;
    this.#input = undefined;
    this.#running = true;
    if (reporter) this.#observed = { startedAt: performance.now(), hedged };
    if (inputTimeout < Infinity && !this.closed) {
      this.#timer = setTimeout(() => {
        this.abort();
        this.scheduler.count(this, false, timeoutError(gate, inputTimeout));
      }, inputTimeout);
    }
    if (this.isTask && reporter) reporter.around(() => (outcome = this.#call(outcome)));
    else if (this.isTask) outcome = this.#call(outcome);
    // Counting always waits for a microtask, so tasks that fail at once do not deepen the stack.
    const finished = Promise.resolve(outcome).then(
      (value) => this.#finish(true, value),
      (reason) => this.#finish(false, reason),
    );
    if (!this.#undoable) return;
    this.#settings = settings;
    track(host, finished);
  }

  /** Stops a task that still runs. An undoable is left to finish: its side effect may be under way. */
  abort(): void {
    if (!this.#running || !this.isTask || this.#undoable) return;
    this.#aborted = true;
    this.#controller?.abort();
    this.#stop();
  }

  /** The caller will not get this input's value: undo it, now or when it arrives. */
  discard(): void {
    this.#discarded = this.closed = true;
    clearTimeout(this.#timer);
    if (this.#running && this.#undoable) return;
    this.report(!this.isTask ? 'pending' : this.#running ? 'cancelled' : 'skipped');
    const nested = this.#nested;
    const undo = this.#undo;
    this.#nested = this.#undo = undefined;
    nested?.release(this.isTask);
    undo?.();
  }

  /** Tells the observers the input's fate, the first time only. */
  report(status: InputEvent['status'], reason?: unknown): void {
    const { reporter } = this.scheduler;
    if (!reporter || this.#reported) return;
    this.#reported = true;
    const { startedAt, hedged = false } = this.#observed ?? {};
    const duration = startedAt === undefined ? 0 : performance.now() - startedAt;
    reporter.emit('onInput', { key: this.key, status, duration, hedged, reason });
  }

  #call(task: unknown): unknown {
    try {
      if (isUndoable(task)) task = (this.#undoable = task).task;
      const result = isFunction(task) ? task(new Context(this)) : task;
      if (isUndoable(result) && !this.#undoable) return this.#call(result);
      this.#nested = handleOf(result)?.claim();
      // The task itself may have ended the gate, through the caller's signal.
      if (this.#discarded) this.discard();
      const interop = result instanceof Promise ? undefined : interopOf(result);
      if (!interop) return result;
      const [value, unsubscribe] = firstValue(interop);
      this.#unsubscribe = unsubscribe;
      return value;
    } catch (reason) {
      return Promise.reject(reason);
    }
  }

  #stop(): void {
    if (!this.#running) return;
    this.#running = false;
    clearTimeout(this.#timer);
    if (this.isTask) this.scheduler.running--;
    if (this.#unsubscribe) void guard(this.scheduler.host, 'Unsubscribing', this.#unsubscribe);
  }

  #finish(fulfilled: boolean, outcome: unknown): void {
    const undoable = this.#undoable;
    this.#stop();
    if (fulfilled && undoable)
      this.#undo = prepareUndo(this, this.#settings!, () => undoable.undo(outcome));
    if (this.closed) {
      this.report(fulfilled ? 'fulfilled' : 'rejected', fulfilled ? undefined : outcome);
      this.discard();
    }
    this.scheduler.count(this, fulfilled, outcome);
  }
}
