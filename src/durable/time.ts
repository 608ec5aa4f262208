/**
 * How long a caller waits for a statement that only tidies up or informs. The caller's own open
 * transaction may hold the connection that the statement needs.
 */
export const BEST_EFFORT_TIMEOUT_MS = 500;

export const TIMED_OUT = Symbol('timed out');

/** The outcome of `work`, or `TIMED_OUT` if that takes more than `ms`. */
export function waitAtMost<T>(ms: number, work: T | PromiseLike<T>): Promise<T | typeof TIMED_OUT> {
  return new Promise((resolve, reject) => {
    const timer = ms === Infinity ? undefined : setTimeout(resolve, ms, TIMED_OUT);
    Promise.resolve(work).then(
      (value) => {
        clearTimeout(timer);
        resolve(value);
      },
      (reason: unknown) => {
        clearTimeout(timer);
        reject(reason);
      },
    );
  });
}

export const sleep = (ms: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, ms));
