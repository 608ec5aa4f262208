import type { Run } from './run.js';

interface Seat {
  run: Run;
  index: number;
}

function onValue(this: Seat, value: unknown): void {
  this.run.fulfil(this.index, value);
}

function onReason(this: Seat, reason: unknown): void {
  this.run.reject(this.index, reason);
}

/** Passes a promise's outcome to the run. Closures would cost a tenth more than bound functions. */
export function watch(run: Run, promise: Promise<unknown>, index: number): void {
  const seat = { run, index };
  promise.then(onValue.bind(seat), onReason.bind(seat));
}

/** True of a native promise, and not of a gate, which has its own `then`. */
export const isPlainPromise = (input: unknown): input is Promise<unknown> =>
  (input as Promise<unknown> | undefined)?.then === Promise.prototype.then;
