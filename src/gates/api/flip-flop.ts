import { checkBoolean, checkSignal, optionsReader } from '../support/arguments.js';
import { addCallers, amongCallers } from '../errors/async-stack.js';
import { abortError } from '../errors/error.js';
import { onAbort } from '../support/on-abort.js';

export interface WaitOptions {
  /** Ends the wait with `ABORT_ERROR`. */
  signal?: AbortSignal | undefined;
}

/** A boolean that can be awaited. */
export interface FlipFlop {
  /** The current state. */
  getState: () => boolean;
  /** Gives the new state. Setting the same state is no change. */
  set: (state: boolean) => Promise<boolean>;
  /** Flips the state, and gives the new one. */
  toggle: () => Promise<boolean>;
  /** Gives the state after the next change, however brief. */
  waitForChange: (options?: WaitOptions) => Promise<boolean>;
  /** Fulfils once the state is `state`: at once, if it already is. */
  waitFor: (state: boolean, options?: WaitOptions) => Promise<boolean>;
}

const readWaitOptions = optionsReader<WaitOptions>('flipFlop', { signal: checkSignal });

/**
 * Makes a boolean that can be awaited.
 *
 * @example
 * ```ts
 * const ready = createFlipFlop();
 * setTimeout(() => ready.set(true), 100);
 * await ready.waitFor(true);
 * ```
 */
export function createFlipFlop(initial = false): FlipFlop {
  let current = checkBoolean(initial, 'flipFlop: initial');
  const waiters = new Set<() => void>();

  const set = async (state: boolean): Promise<boolean> => {
    if (checkBoolean(state, 'flipFlop: state') !== current) {
      current = state;
      waiters.forEach((wake) => wake());
    }
    return state;
  };

  const waitFor = (state: boolean, options?: WaitOptions): Promise<boolean> =>
    new Promise((resolve, reject) => {
      checkBoolean(state, 'flipFlop: state');
      const { signal } = readWaitOptions(options);
      const abort = (): void => {
        waiters.delete(wake);
        const error = abortError({ gate: 'flipFlop' }, signal!.reason);
        amongCallers(resolve as (state: unknown) => void, reject, () => {
          addCallers(error);
          reject(error);
        });
      };
      const wake = (): void => {
        waiters.delete(wake);
        forget?.();
        resolve(state);
      };
      if (signal?.aborted) return abort();
      if (state === current) return resolve(state);
      const forget = signal && onAbort(signal, abort);
      waiters.add(wake);
    });

  return {
    getState: () => current,
    set,
    toggle: () => set(!current),
    waitForChange: (options) => waitFor(!current, options),
    waitFor,
  };
}
