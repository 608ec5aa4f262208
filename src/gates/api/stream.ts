import type { Job } from '../engine/job.js';
import type { GateRun, Sink } from '../engine/gate-run.js';
import { addCallers } from '../errors/async-stack.js';
import { LEFT } from '../errors/cancellation.js';
import { PromiseLogicError } from '../errors/error.js';
import type { Tally } from '../rules/tally.js';
import { releaseResponse } from '../support/response.js';
import { noop } from '../support/values.js';
import type { StreamEntry } from '../types/input-types.js';
import { scopeOf } from '../scope/consumers.js';
import { isLazy, LazyInputs } from './lazy-inputs.js';

type Entry = StreamEntry<unknown>;

/** An outcome that the loop has not seen, linked to the next. */
interface Unread {
  entry: Entry;
  job: Job;
  tally: Tally;
  next?: Unread | undefined;
}

/** The outcomes of a run, in order of arrival. It keeps none that the loop has read. */
class Arrivals implements Sink {
  readonly isOpen: boolean;
  wake = noop;
  #first: Unread | undefined;
  #last: Unread | undefined;

  constructor(isOpen: boolean) {
    this.isOpen = isOpen;
  }

  take(index: number, tally: Tally, job: Job): void {
    const entry = { key: tally.key(index), ...tally.result(index) } as Entry;
    const unread = { entry, job, tally };
    if (this.#last) this.#last.next = unread;
    else this.#first = unread;
    this.#last = unread;
    this.wake();
  }

  shift(): Unread | undefined {
    const unread = this.#first;
    this.#first = unread?.next;
    if (!this.#first) this.#last = undefined;
    // Otherwise one that lingers, as in a suspended frame, would keep all that came after it.
    if (unread) unread.next = undefined;
    return unread;
  }
}

/** Begins a run, and gives the iterator over its arrivals. */
export function streamOf(
  run: GateRun,
  inputs: unknown,
  options: unknown,
): AsyncIterableIterator<Entry> {
  const promise = run.promise!;
  const arrivals = (run.sink = new Arrivals(isLazy(inputs, options)));
  const source = arrivals.isOpen ? new LazyInputs(run, inputs) : undefined;
  run.begin(source ? new Map() : inputs, options);
  source?.start();
  return iterate(run, promise, arrivals, source);
}

// Apart from `streamOf`, so that these closures do not keep the inputs, and with them every value.
function iterate(
  run: GateRun,
  promise: NonNullable<GateRun['promise']>,
  arrivals: Arrivals,
  source: LazyInputs | undefined,
): AsyncIterableIterator<Entry> {
  let state: 'running' | 'ended' | 'left' = 'running';
  let failure: { error: unknown } | undefined;
  const end = (): void => {
    if (state === 'running') state = 'ended';
    void source?.close();
    arrivals.wake();
  };
  promise.then(end, (error: unknown) => ((failure = { error }), end()));

  function handOver({ entry, job, tally }: Unread): Entry {
    tally.forget(job.index);
    // Inside an `atomic`, a throw can still take it back.
    if (!run.policy.atomic) job.commit();
    source?.free(job.index);
    return entry;
  }

  async function* entries(): AsyncGenerator<Entry> {
    while (state !== 'left') {
      const unread = arrivals.shift();
      if (unread) yield handOver(unread);
      else if (state === 'running') await new Promise<void>((wake) => (arrivals.wake = wake));
      else if (!failure) return;
      else {
        if (failure.error instanceof PromiseLogicError) addCallers(failure.error);
        throw failure.error;
      }
    }
  }

  /** Cancels what still runs, and undoes what the loop has not seen. */
  function leave(): Promise<void> | undefined {
    state = 'left';
    for (let unread; (unread = arrivals.shift());) {
      const { entry, job } = unread;
      if ('value' in entry && job.ownsResponse(entry.value)) releaseResponse(entry.value);
      job.drop(LEFT);
    }
    run.cancel(LEFT);
    void scopeOf(promise)!.undoDiscarded();
    arrivals.wake();
    return source?.close();
  }

  // Not a `finally` in the generator: that is skipped before the first `next`, and held up by a
  // `next` that is still waiting. A loop leaves by `return`, and a Node stream by `throw`.
  const iterator = entries();
  for (const method of ['return', 'throw'] as const) {
    const finish = iterator[method].bind(iterator);
    iterator[method] = async (argument: unknown) => {
      await leave();
      return finish(argument);
    };
  }
  return iterator;
}
