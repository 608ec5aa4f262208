import { capture, expectType, isThenable, type Attempt } from './capture.js';

/** An `Attempt`, as a promise if `R` is one. */
export type Attempted<R> = [R] extends [never]
  ? Attempt<never>
  : 0 extends 1 & R
    ? Attempt<R>
    : [R] extends [PromiseLike<unknown>]
      ? Promise<Attempt<Awaited<R>>>
      : [Extract<R, PromiseLike<unknown>>] extends [never]
        ? Attempt<R>
        : Attempt<Awaited<R>> | Promise<Attempt<Awaited<R>>>;

/** Runs `fn`, and gives `[error, null]` or `[null, value]`: as a promise only if `fn` returns one. */
export function x<Args extends unknown[], R>(fn: (...args: Args) => R, ...args: Args): Attempted<R>;
export function x<T>(promise: PromiseLike<T>): Promise<Attempt<T>>;
export function x(work: unknown, ...args: unknown[]): unknown {
  if (isThenable(work)) return capture(work);
  expectType(work, 'function', 'x: fn');
  return capture(() => (work as (...args: unknown[]) => unknown)(...args));
}

/** Wraps `fn` so that each call gives what `x` would. */
export function w<This, Args extends unknown[], R>(
  fn: (this: This, ...args: Args) => R,
): (this: This, ...args: Args) => Attempted<R> {
  expectType(fn, 'function', 'w: fn');
  return function (...args) {
    return capture(() => fn.apply(this, args)) as Attempted<R>;
  };
}

export const s: Readonly<{ x: typeof x; w: typeof w }> = { x, w };
