import { NullError } from './errors.js';

/** What `x` and `w` give: `[error, null]` on failure, and `[null, value]` on success. */
export type Attempt<T> = [error: Error, value: null] | [error: null, value: T];

/** A promise, or a function to call for a value or a promise. */
export type Work<T> = PromiseLike<T> | (() => T | PromiseLike<T>);

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';

const succeeded = <T>(value: T): Attempt<T> => [null, value];
const failed = (error: unknown): Attempt<never> => [(error ?? new NullError(error)) as Error, null];

/** The outcome of `work`: at once if it is synchronous, else as a promise that never rejects. */
export function capture<T>(work: Work<T> | T): Attempt<T> | Promise<Attempt<T>> {
  try {
    const result = typeof work === 'function' ? (work as () => T)() : work;
    if (!isThenable(result)) return succeeded(result as T);
    return Promise.resolve(result as PromiseLike<T>).then(succeeded, failed);
  } catch (error) {
    return failed(error);
  }
}

// A wrong argument is the programmer's mistake and not a failure of the work, so these two throw.

export function checkFunction(value: unknown, name: string): void {
  if (typeof value !== 'function')
    throw new TypeError(`${name} must be a function, got ${typeof value}`);
}

export function checkOptionNames(options: object, allowed: string[], owner: string): void {
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined || allowed.includes(key)) continue;
    throw new TypeError(`${owner} does not take "${key}"; it takes ${allowed.join(', ')}`);
  }
}
