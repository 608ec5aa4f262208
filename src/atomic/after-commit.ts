import {
  callSafely,
  checkFunction,
  completion,
  currentScope,
  DEFAULT_HOST,
  leakHint,
  loggerOf,
  testing,
  warnOnce,
  type Host,
} from '../gates/internal.js';
import type { AtomicCall } from './atomic-call.js';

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
    const start = (): void => {
      const ticket = host.outstanding.add({ label: 'an afterCommit callback' });
      void callSafely(logger, 'An afterCommit callback', run).then(() => ticket.release());
    };
    if (!scope || !atomic) return start();
    if (scope.isDiscarded) {
      if (!scope.isRunning)
        warnOnce(host, `afterCommit was dropped. ${leakHint(scope.policy.description)}`);
      return;
    }
    if (atomic.committed) return start();

    let isDropped = false;
    scope.onDiscard(() => (isDropped = true));
    (atomic.afterCommit ??= []).push(() => isDropped || start());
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
