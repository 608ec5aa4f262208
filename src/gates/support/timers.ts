// Every timer of the engine is started and stopped here.
import { testing, type TimerPurpose } from './test-hooks.js';

export type Timer = ReturnType<typeof setTimeout>;

/** Calls back after `ms`. `Infinity` starts no timer. */
export function startTimer(
  ms: number,
  callback: () => void,
  purpose: TimerPurpose = 'gate',
): Timer | undefined {
  if (ms === Infinity) return undefined;
  return testing.hooks?.startTimer(ms, callback, purpose) ?? setTimeout(callback, ms);
}

export function stopTimer(timer: Timer | undefined): void {
  if (timer === undefined) return;
  clearTimeout(timer);
  testing.hooks?.timerStopped(timer);
}

/** Says whether `promise`, which must not reject, fulfils within `ms`. */
export function fulfilsWithin(promise: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = startTimer(ms, () => resolve(false), 'rollback');
    void promise.then(() => {
      stopTimer(timer);
      resolve(true);
    });
  });
}
