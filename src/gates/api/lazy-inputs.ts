import { callSafely } from '../engine/host.js';
import type { GateRun } from '../engine/gate-run.js';
import { MAX_INPUTS } from '../inputs/read.js';
import { isObject, tagOf } from '../support/values.js';

type Source = Iterator<unknown> | AsyncIterator<unknown>;

// What these hold exists already, and may be running: it has to be watched at once.
const COLLECTIONS = /^(Array|Set|Map)( Iterator)?$/;

const isAsync = (inputs: unknown): inputs is AsyncIterable<unknown> =>
  isObject(inputs) && Symbol.asyncIterator in inputs && !(Symbol.iterator in inputs);

/** Whether a `stream` is to pull these inputs one by one. */
export function isLazy(inputs: unknown, options: unknown): boolean {
  if (isAsync(inputs)) return true;
  const concurrency = Number((options as { concurrency?: unknown } | undefined)?.concurrency);
  const iterable = isObject(inputs) && Symbol.iterator in inputs;
  return iterable && concurrency < Infinity && !COLLECTIONS.test(tagOf(inputs));
}

/** Feeds a run from an iterator. No more than `concurrency` inputs are pulled and not yet read. */
export class LazyInputs {
  readonly #run: GateRun;
  #inputs: unknown;
  /** Unset once it has ended or been closed. */
  #source: Source | undefined;
  #pulling = false;
  #pulled = 0;
  /** How many of the run's cells have been used, and which of those are free again. */
  #cells = 0;
  readonly #free: number[] = [];

  constructor(run: GateRun, inputs: unknown) {
    this.#run = run;
    this.#inputs = inputs;
  }

  start(): void {
    const inputs = this.#inputs as Iterable<unknown> | AsyncIterable<unknown>;
    try {
      this.#source = isAsync(inputs) ? inputs[Symbol.asyncIterator]() : inputs[Symbol.iterator]();
    } catch (error) {
      this.#run.rejectWith(error);
    }
    void this.#pull();
  }

  /** The loop has read the outcome in this cell. */
  free(cell: number): void {
    this.#free.push(cell);
    void this.#pull();
  }

  /** An async source that is still asked for an input closes only after that, so is not awaited. */
  close(): Promise<void> | undefined {
    const source = this.#source;
    this.#source = undefined;
    const closed = callSafely(this.#run.host, 'Closing the source of a stream', () =>
      source?.return?.(),
    );
    return this.#pulling ? undefined : closed;
  }

  get #hasRoom(): boolean {
    const { promise, settings } = this.#run;
    const most = Math.min(settings.concurrency ?? Infinity, MAX_INPUTS);
    return !!promise && (this.#free.length > 0 || this.#cells < most);
  }

  async #pull(): Promise<void> {
    if (this.#pulling) return;
    this.#pulling = true;
    try {
      while (this.#source && this.#hasRoom) {
        const next = this.#source.next();
        const { done, value } = (
          isAsync(this.#inputs) ? await next : next
        ) as IteratorResult<unknown>;
        if (done) {
          this.#source = undefined;
          this.#run.endInputs();
        } else {
          this.#run.addInput(this.#free.pop() ?? this.#cells++, this.#pulled++, value);
        }
      }
    } catch (error) {
      this.#source = undefined;
      this.#run.rejectWith(error);
    }
    this.#pulling = false;
  }
}
