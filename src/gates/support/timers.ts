// Every timer of the engine is started and stopped here.

export type Timer = ReturnType<typeof setTimeout>;

/** Calls back after `ms`. `Infinity` starts no timer. */
export const startTimer = (ms: number, callback: () => void): Timer | undefined =>
  ms === Infinity ? undefined : setTimeout(callback, ms);

export function stopTimer(timer: Timer | undefined): void {
  if (timer !== undefined) clearTimeout(timer);
}

/** Says whether `promise`, which must not reject, fulfils within `ms`. */
export function fulfilsWithin(promise: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = startTimer(ms, () => resolve(false));
    void promise.then(() => {
      stopTimer(timer);
      resolve(true);
    });
  });
}
