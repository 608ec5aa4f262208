export const LATE = Symbol('late');

/** The outcome of `work`, or `LATE` if that takes more than `ms`. */
export function within<T>(ms: number, work: T | PromiseLike<T>): Promise<T | typeof LATE> {
  return new Promise((resolve, reject) => {
    const timer = ms === Infinity ? undefined : setTimeout(resolve, ms, LATE);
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

/** A pause in background work, which does not keep the process alive. */
export const pause = (ms: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, ms).unref());

/**
 * How long a caller waits for a statement that only tidies up or informs. The caller's own open
 * transaction may hold the connection that the statement needs.
 */
export const BEST_EFFORT_TIMEOUT_MS = 500;
