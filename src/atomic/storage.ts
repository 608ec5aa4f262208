import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import {
  checkFunction,
  currentScope,
  outsideScopes,
  provideStorage,
  Scope,
  scopeOf,
  type Policy,
  type ScopeStorage,
} from '../gates/internal.js';

// Made at first use: on Node 20 it doubles the cost of every `await` in the process.
function createStorage(): ScopeStorage {
  const storage = new AsyncLocalStorage<Scope | undefined>();
  return {
    getStore: () => storage.getStore(),
    run: (scope, callback) => storage.run(scope, callback),
    capture() {
      const resource = new AsyncResource('PromiseLogicUndo');
      return (callback) => resource.runInAsyncScope(() => void Promise.resolve().then(callback));
    },
  };
}

/** A scope for the function of an `atomic` or a request. Its tasks' scopes use the same storage. */
export function newFunctionScope(policy: Policy, parent: Scope | undefined): Scope {
  provideStorage(createStorage);
  return Scope.ofFunction(policy, parent);
}

/**
 * Runs `fn` outside every `atomic` and request: what it does is neither cancelled nor undone with
 * the caller.
 *
 * @example
 * ```ts
 * await atomic(async () => {
 *   await detach(() => step(reserve)); // stands, even if the charge fails
 *   await step(charge);
 * });
 * ```
 */
export function detach<T>(fn: () => T): T {
  checkFunction(fn, 'detach: fn');
  const isInScope = !!currentScope();
  const result = outsideScopes(fn);
  // A gate that it returns stays detached, even as an input of one of the caller's gates.
  const gate = isInScope ? scopeOf(result) : undefined;
  if (gate && !gate.policy.atomic) gate.consumers.isDetached = true;
  return result;
}
