import type { Run } from './run.js';

/** Takes an input's outcome. `this` is the input's index, or for a rejection its complement. */
export type Listener = (this: number, outcome: unknown) => void;

export const listenerFor = (run: Run): Listener =>
  function (outcome) {
    if (this < 0) run.reject(~this, outcome);
    else run.fulfil(this, outcome);
  };

// Binding one listener to each index costs a fifth less than two closures an input.
export function watch(promise: Promise<unknown>, index: number, listener: Listener): void {
  promise.then(listener.bind(index), listener.bind(~index));
}

/** True of a native promise, and not of a gate, which has its own `then`. */
export const isPlainPromise = (input: unknown): input is Promise<unknown> =>
  (input as Promise<unknown> | undefined)?.then === Promise.prototype.then;
