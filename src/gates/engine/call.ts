import { addCallers, amongCallers, nameCallers, withoutStack } from '../errors/async-stack.js';
import { byCaller, failed, leakHint, timedOut, type Cancellation } from '../errors/cancellation.js';
import { abortError, PromiseLogicError, timeoutError, type Interrupted } from '../errors/error.js';
import { watchPromise } from '../inputs/watch.js';
import { SCOPE } from '../scope/consumers.js';
import { currentScope } from '../scope/current.js';
import { NO_ATOMIC, type Policy } from '../scope/policy.js';
import { Scope, type Child, type Owner } from '../scope/scope.js';
import { isObject, noop } from '../support/values.js';
import { GatePromise } from './gate-promise.js';
import type { Host } from './host.js';
import { Limits } from './limits.js';

type Settle = (outcome: unknown) => void;

export interface Rejection {
  error: unknown;
  /** Who made the error. One that this call made has no stack yet. */
  origin: 'this call' | 'package' | 'foreign';
  /** Whoever cancelled the call knows, so it is no unhandled rejection if nobody awaits it. */
  isExpected?: boolean;
}

/** A reason that a call passes on as it is. */
export const passedOn = (error: unknown): Rejection => ({
  error,
  origin: error instanceof PromiseLogicError ? 'package' : 'foreign',
});

/** How a function outside any `atomic` holds a gate: it can cancel it, and undoes nothing. */
const cancelOnly = (gate: Scope): Child => ({
  cancel: (why) => gate.cancel(why),
  discard: noop,
  undo: () => undefined,
  prune: () => !gate.owner,
});

/** What a gate and an `atomic` share: a promise, a scope, and the limits that can end them. */
export abstract class Call implements Owner {
  readonly host: Host;
  /** The scope of the function that made the call, if that has one. */
  readonly enclosing: Scope | undefined;
  /** Unset once the caller is answered, since an input that never settles holds the call. */
  promise: GatePromise<unknown> | undefined;
  #resolve: Settle | undefined;
  #reject: Settle | undefined;
  #limits: Limits | undefined;

  constructor(host: Host) {
    this.host = host;
    this.promise = new GatePromise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.promise[SCOPE] = this;
    const enclosing = (this.enclosing = currentScope());
    enclosing?.add(enclosing.policy.atomic ? this.scope : cancelOnly(this.scope));
  }

  get policy(): Policy {
    return this.enclosing?.policy ?? NO_ATOMIC;
  }

  /**
   * Made on first use, since a gate of plain promises needs none. The promise holds it and the call
   * does not, so that an input that never settles keeps no value alive.
   */
  get scope(): Scope {
    const { promise } = this;
    if (promise && promise[SCOPE] !== this) return promise[SCOPE] as Scope;
    const scope = new Scope('gate', this.policy, 'side by side');
    if (!promise) scope.end();
    else (promise[SCOPE] = scope).owner = this;
    return scope;
  }

  get limits(): Limits {
    return (this.#limits ??= new Limits(this));
  }

  /** Rejects with `TIMEOUT_ERROR` after `ms`. */
  limit(ms: number, message?: string): void {
    if (this.promise) this.limits.add(ms, message);
  }

  /** A time limit has run out. */
  expire(ms: number, message?: string): void {
    if (!this.promise) return;
    const error = withoutStack(() => timeoutError(this.describe(), ms, message));
    this.interrupt({ error, origin: 'this call' }, timedOut(error));
  }

  /** The caller's `signal` has aborted. */
  abort(reason: unknown): void {
    this.#abort(byCaller(reason), false);
  }

  /** A scope further out no longer wants it. */
  cancel(why: Cancellation): void {
    this.#abort(why, true);
  }

  /** Rejects with an error that says how the call was misused. */
  fail(error: unknown): void {
    if (!this.promise) return;
    const origin = isObject(error) && 'stack' in error ? 'package' : 'foreign';
    this.interrupt({ error, origin }, failed(error));
  }

  /** Rejects if the function that made the call has been cancelled, and says whether it has. */
  refuseIfCancelled(): boolean {
    const { enclosing } = this;
    const why = enclosing?.cancellation;
    if (!why) return false;
    // After the function has ended, only something that it left behind can be in its context.
    const leak = enclosing.isRunning ? undefined : (why.hint ?? leakHint(this.policy.description));
    this.cancel({ ...why, leak });
    return true;
  }

  protected abstract describe(): Interrupted;

  /** Stops the work for this reason, and answers with the rejection. */
  protected abstract interrupt(rejection: Rejection, why: Cancellation): void;

  /** From here on nothing else can answer. `resolve` or `reject` has to follow. */
  protected takePromise(): GatePromise<unknown> {
    const promise = this.promise!;
    this.promise = undefined;
    this.#limits?.clear();
    return promise;
  }

  protected resolve(value: unknown): void {
    const resolve = this.#resolve!;
    this.#resolve = this.#reject = undefined;
    resolve(value);
  }

  /** An error of ours first gets a stack that names those who await `promise`. */
  protected reject(promise: Promise<unknown>, rejection: Rejection, onStackReady = noop): void {
    const { error, origin, isExpected } = rejection;
    const resolve = this.#resolve!;
    const reject = this.#reject!;
    this.#resolve = this.#reject = undefined;
    if (origin === 'this call') this.host.onFailure?.(error as PromiseLogicError);
    const deliver = (): void => {
      if (origin === 'this call') nameCallers(error as Error);
      if (origin === 'package') addCallers(error as Error);
      // Only now: V8 follows a promise to its callers only while it has a single listener.
      if (isExpected) watchPromise(promise, noop, noop);
      onStackReady();
      reject(error);
    };
    if (origin === 'foreign') deliver();
    else amongCallers(resolve, reject, deliver);
  }

  #abort(why: Cancellation, isExpected: boolean): void {
    if (!this.promise) return;
    const error = withoutStack(() => {
      const cause = why.hint ? Error(why.hint, { cause: why.cause }) : why.cause;
      return abortError(this.describe(), cause, why.leak);
    });
    this.interrupt({ error, origin: 'this call', isExpected }, why);
  }
}
