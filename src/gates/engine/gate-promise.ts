import { HANDLE, handleOf, type HandleSource } from '../undo/handle.js';
import type { Numeric } from '../types/option-types.js';

// The native `catch` and `finally` call `then`, so only their types need stating.
export interface GatePromise<T> {
  catch<R = never>(
    onRejected?: ((reason: unknown) => R | PromiseLike<R>) | null,
  ): GatePromise<T | R>;
  finally(onFinally?: (() => void) | null): GatePromise<T>;
}

/** The promise that a gate returns. */
// eslint-disable-next-line @typescript-eslint/no-unsafe-declaration-merging
export class GatePromise<T> extends Promise<T> {
  /** @internal */
  declare [HANDLE]: HandleSource | undefined;

  /** @internal Set by `run.ts`: a timer is a run, and a run needs this class. */
  declare static timed: (input: unknown, ms: unknown, message: unknown) => unknown;

  // Written out, because V8 reaches `Promise` more slowly through a default constructor.
  constructor(executor: ConstructorParameters<typeof Promise<T>>[0]) {
    super(executor);
  }

  override then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): GatePromise<A | B> {
    const next = Object.setPrototypeOf(
      super.then(onFulfilled, onRejected),
      GatePromise.prototype,
    ) as GatePromise<A | B>;
    next[HANDLE] = handleOf(this);
    return next;
  }

  /** Rejects with `TIMEOUT_ERROR` after `ms`, and cancels the gate behind this promise. */
  maxTimer(ms: Numeric, message?: string): GatePromise<T> {
    return GatePromise.timed(this, ms, message) as GatePromise<T>;
  }

  /** A plain promise of the same outcome, with no tie to the gate. */
  toPromise(): Promise<T> {
    return super.then();
  }
}

// `await` wraps a promise whose constructor is not `Promise` in another one, which would add about
// half to the cost of a small gate.
GatePromise.prototype.constructor = Promise;
