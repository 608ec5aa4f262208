import { isUndoableOrOptional } from '../inputs/kinds.js';
import { SCOPE, scopeOf, type ScopeSource } from '../scope/consumers.js';
import type { Scope } from '../scope/scope.js';
import { isFunction, isObject } from '../support/values.js';
import type { Numeric } from '../types/option-types.js';

type Callback = (outcome: never) => unknown;

const { then } = Promise.prototype;

// The native `catch` and `finally` call `then`, so only their types need stating.
export interface GatePromise<T> {
  /** As a promise's `catch`. It gives a `GatePromise`. */
  catch<R = never>(
    onRejected?: ((reason: unknown) => R | PromiseLike<R>) | null,
  ): GatePromise<T | R>;
  /** As a promise's `finally`. It gives a `GatePromise`. */
  finally(onFinally?: (() => void) | null): GatePromise<T>;
}

/** The promise that a gate returns. */
// eslint-disable-next-line @typescript-eslint/no-unsafe-declaration-merging
export class GatePromise<T> extends Promise<T> {
  /** @internal */
  declare [SCOPE]: ScopeSource | undefined;

  /** @internal Set by `gate-run.ts`, since a timer is a gate, and a gate needs this class. */
  declare static withTimer: (input: unknown, ms: unknown, message: unknown) => unknown;

  // Written out, because V8 reaches `Promise` more slowly through a default constructor.
  constructor(executor: ConstructorParameters<typeof Promise<T>>[0]) {
    super(executor);
  }

  /**
   * As a promise's `then`. A callback that goes on to other async work with the value, or throws,
   * has taken that value as `await` would: no timer or gate further out undoes it.
   */
  override then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): GatePromise<A | B> {
    const scope = scopeOf(this);
    const callbacks: unknown[] =
      scope && isUserCallback(onFulfilled)
        ? asConsumer(scope, onFulfilled, onRejected, () => next)
        : [onFulfilled, onRejected];
    const next = super.then(...(callbacks as [typeof onFulfilled, typeof onRejected]));
    return Object.assign(Object.setPrototypeOf(next, GatePromise.prototype) as GatePromise<A | B>, {
      [SCOPE]: scope,
    });
  }

  /** Rejects with `TIMEOUT_ERROR` after `ms`, and cancels the gate behind this promise. */
  maxTimer(ms: Numeric, message?: string): GatePromise<T> {
    return GatePromise.withTimer(this, ms, message) as GatePromise<T>;
  }

  /** A plain promise of the same outcome, with no tie to the gate. */
  toPromise(): Promise<T> {
    return super.then();
  }
}

// `await` wraps a promise whose constructor is not `Promise` in another one, which would add about
// half to the cost of a small gate.
GatePromise.prototype.constructor = Promise;

/**
 * `finally`, `Promise.all` and an `async` function's `return` call `then` with nameless built-in
 * functions. Those only pass the value on, and V8 has to see them to trace an async stack.
 */
const isUserCallback = (callback: unknown): callback is Callback =>
  isFunction(callback) &&
  (callback.name !== '' || !Function.prototype.toString.call(callback).endsWith('[native code] }'));

// It does not read `then`, which may be read only once. An undoable is run by the gate that gets it.
const isPendingWork = (result: unknown): boolean =>
  isObject(result) && 'then' in result && !isUndoableOrOptional(result);

/** Wraps the callbacks of a `then`, so that the gate learns whether its value was taken. */
function asConsumer(
  { consumers }: Scope,
  onFulfilled: Callback,
  onRejected: unknown,
  ownPromise: () => unknown,
): Callback[] {
  function onFailure(reason: unknown): never {
    consumers.onTakerFailed();
    throw reason;
  }
  consumers.addCallback();
  return [
    (value) => {
      let hasTakenValue = true;
      try {
        const result = onFulfilled(value);
        // The promise cannot see this cycle itself, once the result is wrapped.
        if (result === ownPromise()) throw TypeError('A then callback returned its own promise');
        hasTakenValue = isPendingWork(result);
        return hasTakenValue ? then.call(Promise.resolve(result), undefined, onFailure) : result;
      } catch (reason) {
        return onFailure(reason);
      } finally {
        consumers.endCallback(hasTakenValue);
      }
    },
    (reason) => {
      consumers.endCallback(false);
      if (isFunction(onRejected)) return onRejected(reason);
      throw reason;
    },
  ];
}
