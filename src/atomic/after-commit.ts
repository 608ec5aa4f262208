import {
  callSafely,
  checkFunction,
  completion,
  currentScope,
  DEFAULT_HOST,
  leakHint,
  loggerOf,
  noop,
  testing,
  warnOnce,
  type Host,
  type Scope,
} from '../gates/internal.js';
import type { AtomicCall } from './atomic-call.js';

/** The work around a call. A straggler, or an unawaited inner `atomic`, can fail after the commit. */
class PendingWork {
  isDiscarded = false;
  readonly #scope: Scope;
  #wake = noop;

  constructor(scope: Scope) {
    this.#scope = scope;
    scope.onDiscard(() => {
      this.isDiscarded = true;
      this.#wake();
    });
  }

  /** While a function around the call still runs: fulfils when that ends, or the work is discarded. */
  nextChange(): Promise<void> | undefined {
    const { atomic } = this.#scope.policy;
    let scope: Scope | undefined = this.#scope;
    while (scope && !scope.isRunning) scope = scope.parent;
    if (this.isDiscarded || !scope || scope.policy.atomic !== atomic) return undefined;
    return new Promise((resolve) => void scope.whenEnded().then((this.#wake = resolve)));
  }
}

export function createAfterCommit(own: Host): (fn: () => unknown) => void {
  return (fn) => {
    checkFunction(fn, 'afterCommit: fn');
    const scope = currentScope();
    const atomic = scope?.policy.atomic as AtomicCall | undefined;
    // The plain function has no app of its own.
    const host = own === DEFAULT_HOST ? (atomic?.host ?? own) : own;
    const logger = scope ? loggerOf({ host, policy: scope.policy }) : host;
    const call = (): Promise<void> => completion(fn());
    const run = testing.hooks?.afterCommit(call) ?? call;
    async function start(work?: PendingWork): Promise<void> {
      const ticket = host.outstanding.add({ label: 'an afterCommit callback' });
      for (let change; (change = work?.nextChange());) await change;
      if (!work?.isDiscarded) await callSafely(logger, 'An afterCommit callback', run);
      ticket.release();
    }
    if (!scope || !atomic) return void start();
    if (scope.isDiscarded) {
      if (!scope.isRunning)
        warnOnce(host, `afterCommit was dropped. ${leakHint(scope.policy.description)}`);
      return;
    }
    const work = new PendingWork(scope);
    if (atomic.committed) void start(work);
    else (atomic.afterCommit ??= []).push(() => void start(work));
  };
}

/**
 * Runs `fn` once the outermost `atomic` has committed, and never if the work around the call is
 * undone. Outside an `atomic`, `fn` runs at once. The caller does not wait for it, and its failure
 * is only logged. It lives in memory, so a crash loses it.
 *
 * @example
 * ```ts
 * await atomic(async () => {
 *   await step(charge);
 *   afterCommit(() => mail.confirm(order));
 *   await orders.save(order);
 * });
 * ```
 */
export const afterCommit: (fn: () => unknown) => void = createAfterCommit(DEFAULT_HOST);
