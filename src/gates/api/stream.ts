import type { Job } from '../engine/job.js';
import type { Run } from '../engine/run.js';
import type { StreamEntry } from '../types/input-types.js';
import { noop } from '../support/values.js';

type Entry = StreamEntry<unknown>;

/** Turns a run that has not begun into an iterator over its arrivals. */
export function streamOf(run: Run): AsyncIterableIterator<Entry> {
  const promise = run.promise!;
  let waiting: [Entry, Job | undefined][] = [];
  let wake = noop;
  let ended = false;
  let left = false;

  run.onArrival = (entry, job) => {
    waiting.push([entry, job]);
    wake();
  };
  const end = (): void => {
    ended = true;
    wake();
  };
  promise.then(end, end);

  let next = 0;
  async function* entries(): AsyncGenerator<Entry> {
    while (!left) {
      if (next < waiting.length) yield waiting[next++][0];
      else if (ended) return void (await promise);
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  }

  // Not a `finally` in the generator: that is skipped before the first `next`, and held up by a
  // `next` that is still waiting.
  const iterator = entries();
  const finish = iterator.return.bind(iterator);
  iterator.return = (value) => {
    left = true;
    run.abort();
    for (const [, job] of waiting.slice(next)) job?.discard();
    waiting = [];
    return finish(value);
  };
  return iterator;
}
