import { NullError } from './errors.js';

/** An outcome with the error first. The unused half is `null`. */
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

/** Refuses a programmer's mistake, which is no failure of the work and so is thrown. */
export function expectType(value: unknown, type: 'function' | 'string', name: string): void {
  if (typeof value !== type) throw new TypeError(`${name} must be a ${type}, got ${typeof value}`);
}

export function expectKeys(options: object, allowed: string[], owner: string): void {
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined || allowed.includes(key)) continue;
    throw new TypeError(`${owner} does not take "${key}"; it takes ${allowed.join(', ')}`);
  }
}
