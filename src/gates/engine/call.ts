import { addCallers, amongCallers, nameCallers, withoutStack } from '../errors/callers.js';
import { byCaller, failed, timedOut, type Cancellation } from '../errors/cancellation.js';
import { PromiseLogicError } from '../errors/error.js';
import { abortError, timeoutError, type Interrupted } from '../errors/failure.js';
import { watchPromise } from '../inputs/watch.js';
import { isObject, noop } from '../support/values.js';
import { Handle, HANDLE, type HandleSource, type Owner } from '../undo/handle.js';
import { currentScope, type Scope } from '../undo/scope.js';
import { GatePromise } from './gate-promise.js';
import type { Host } from './host.js';
import { Limits, type Limited } from './limits.js';

type Settle = (outcome: unknown) => void;

export interface Rejection {
  error: unknown;
  /** `own` is the call's own error, which has no stack yet. `ours` is any other of this package. */
  origin: 'own' | 'ours' | 'foreign';
  /** Whoever cancelled the call knows, so it is no unhandled rejection if nobody awaits it. */
  expected?: boolean;
}

/** A reason that a call passes on as it is. */
export const passedOn = (error: unknown): Rejection => ({
  error,
  origin: error instanceof PromiseLogicError ? 'ours' : 'foreign',
});

/** What a gate and an `atomic` share: a promise, its place in a scope, and limits that can end it. */
export abstract class Call implements Owner, Limited, HandleSource {
  readonly host: Host;
  readonly scope: Scope | undefined;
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
    this.promise[HANDLE] = this;
    this.scope = currentScope();
    if (!this.scope) return;
    const { handle } = this;
    handle.unit = this.scope.unit;
    this.scope.join(handle);
  }

  /** Most gates never need one, and are a tenth quicker without. Only the promise keeps it. */
  get handle(): Handle {
    const { promise } = this;
    if (!promise) return new Handle(undefined);
    if (promise[HANDLE] === this) promise[HANDLE] = new Handle(this);
    return promise[HANDLE] as Handle;
  }

  get limits(): Limits {
    return (this.#limits ??= new Limits(this));
  }

  limit(ms: number, message?: string): void {
    if (this.promise) this.limits.add(ms, message);
  }

  liftDefaultLimit(): void {
    this.limits.liftDefault();
  }

  expire(ms: number, message?: string): void {
    if (!this.promise) return;
    const error = withoutStack(() => timeoutError(this.describe(), ms, message));
    this.interrupt({ error, origin: 'own' }, timedOut(error));
  }

  abort(reason: unknown): void {
    this.#abort(byCaller(reason), false);
  }

  cancel(why: Cancellation): void {
    this.#abort(why, true);
  }

  /** Rejects with an error that says how the call was misused. */
  fail(error: unknown): void {
    if (!this.promise) return;
    const origin = isObject(error) && 'stack' in error ? 'ours' : 'foreign';
    this.interrupt({ error, origin }, failed(error));
  }

  protected abstract describe(): Interrupted;

  /** Stops the work for this reason, and answers with the rejection. */
  protected abstract interrupt(rejection: Rejection, why: Cancellation): void;

  /** From here on nothing else can answer. `resolve` or `reject` has to follow. */
  protected seal(): GatePromise<unknown> {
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

  /** An error of ours gets a stack that names those who await `promise`. `told` comes after that. */
  protected reject(promise: Promise<unknown>, rejection: Rejection, told = noop): void {
    const { error, origin, expected } = rejection;
    const resolve = this.#resolve!;
    const reject = this.#reject!;
    this.#resolve = this.#reject = undefined;
    if (origin === 'own') this.host.onFailure?.(error as PromiseLogicError);
    const deliver = (): void => {
      if (origin === 'own') nameCallers(error as Error);
      if (origin === 'ours') addCallers(error as Error);
      // Only now: V8 follows a promise to its callers only while it has a single listener.
      if (expected) watchPromise(promise, noop, noop);
      told();
      reject(error);
    };
    if (origin === 'foreign') deliver();
    else amongCallers(resolve, reject, deliver);
  }

  #abort(why: Cancellation, expected: boolean): void {
    if (!this.promise) return;
    const error = withoutStack(() =>
      abortError(this.describe(), why.hint ? Error(why.hint, { cause: why.cause }) : why.cause),
    );
    this.interrupt({ error, origin: 'own', expected }, why);
  }
}
