import type { Brought, GatePromise, InputKey } from '../gates/index.js';
import {
  abandon,
  checkFunction,
  checkSignal,
  checkText,
  checkTime,
  DEFAULT_HOST,
  optionsReader,
  type Host,
  type Numeric,
} from '../gates/internal.js';
import { AtomicCall, type AtomicSettings } from './atomic-call.js';

/** The options of `atomic` and `@Atomic`. */
export interface AtomicOptions {
  /** Labels it in errors and logs. */
  name?: string | undefined;
  /** Cancels the gates inside. The function's own outcome still decides. */
  signal?: AbortSignal | undefined;
  /** Receives each undo that fails and each wait that runs out, in place of the log. */
  onUndoError?(error: unknown, key: InputKey, value: unknown): unknown;
  /** Milliseconds for each wait of a rollback, for running work or for an undo (default 10,000). */
  undoTimeout?: Numeric | undefined;
}

/** What the function of an `atomic` is given. */
export interface AtomicContext {
  /** Aborts when the `atomic` is cancelled, or its function throws. */
  readonly signal: AbortSignal;
}

/** Runs `fn` as one unit. If it throws, what its gates and steps did is undone, newest first. */
export type AtomicFunction = <R>(
  fn: (context: AtomicContext) => R,
  options?: AtomicOptions,
) => GatePromise<Brought<Awaited<R>>>;

export const readAtomicOptions = optionsReader<AtomicSettings>('atomic', {
  name: checkText,
  signal: checkSignal,
  onUndoError: checkFunction,
  undoTimeout: checkTime,
});

const NO_OPTIONS: AtomicSettings = {};

export function createAtomic(host: Host): AtomicFunction {
  return ((fn: (context: AtomicContext) => unknown, options?: unknown) => {
    const call = new AtomicCall(host);
    const { promise } = call;
    try {
      checkFunction(fn, 'atomic: fn');
      call.start(fn, options === undefined ? NO_OPTIONS : readAtomicOptions(options));
    } catch (error) {
      abandon([fn]);
      call.fail(error);
    }
    return promise;
  }) as AtomicFunction;
}

/**
 * Makes a function all or nothing. If `fn` throws, what its gates and steps did is undone, newest
 * first, and then the caller gets the error.
 *
 * @example
 * ```ts
 * await atomic(async () => {
 *   const { receipt } = await and({ receipt: charge, stock: reserve });
 *   await orders.save({ ...order, receipt }); // if this throws, both are undone
 * });
 * ```
 */
export const atomic: AtomicFunction = createAtomic(DEFAULT_HOST);
