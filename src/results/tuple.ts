import { capture, checkFunction, isThenable, type Attempt } from './capture.js';

/** An `Attempt`, as a promise if `R` is one. `never` and `any` count as synchronous. */
export type Attempted<R> = [R] extends [never]
  ? Attempt<never>
  : 0 extends 1 & R
    ? Attempt<R>
    : [R] extends [PromiseLike<unknown>]
      ? Promise<Attempt<Awaited<R>>>
      : [Extract<R, PromiseLike<unknown>>] extends [never]
        ? Attempt<R>
        : Attempt<Awaited<R>> | Promise<Attempt<Awaited<R>>>;

/**
 * Calls `fn` with `args`, and gives `[error, null]` or `[null, value]` in place of throwing. The
 * pair comes in a promise only if `fn` returns one.
 *
 * @example
 * ```ts
 * const [error, settings] = x(JSON.parse, '{ "retries": 3 }');
 * ```
 */
export function x<Args extends unknown[], R>(fn: (...args: Args) => R, ...args: Args): Attempted<R>;
/** Waits for `promise`, and gives `[error, null]` or `[null, value]`. It never rejects. */
export function x<T>(promise: PromiseLike<T>): Promise<Attempt<T>>;
export function x(work: unknown, ...args: unknown[]): unknown {
  if (isThenable(work)) return capture(work);
  checkFunction(work, 'x: fn');
  return capture(() => (work as (...args: unknown[]) => unknown)(...args));
}

/**
 * Wraps `fn` so that each call gives `[error, null]` or `[null, value]`, as `x` does.
 *
 * @example
 * ```ts
 * const parse = w(JSON.parse);
 * const [error, settings] = parse('{ "retries": 3 }');
 * ```
 */
export function w<This, Args extends unknown[], R>(
  fn: (this: This, ...args: Args) => R,
): (this: This, ...args: Args) => Attempted<R> {
  checkFunction(fn, 'w: fn');
  return function (...args) {
    return capture(() => fn.apply(this, args)) as Attempted<R>;
  };
}

/** `x` and `w` on one object, for code in which those letters are taken: `s.x(fn)`. */
export const s: Readonly<{ x: typeof x; w: typeof w }> = { x, w };
