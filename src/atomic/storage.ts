import { AsyncLocalStorage } from 'node:async_hooks';
import {
  checkFunction,
  currentScope,
  handleOf,
  outsideScopes,
  shared,
  type Ambient,
  type Scope,
} from '../gates/internal.js';

/** A scope as it is stored. Once it has ended, it may stand for one further out, or for none. */
export interface Stored {
  readonly active: Scope | undefined;
}

interface Storage extends Ambient {
  inside<T>(scope: Stored, callback: () => T): T;
}

function createStorage(): Storage {
  const storage = new AsyncLocalStorage<Stored | undefined>();
  return {
    current: () => storage.getStore()?.active,
    inside: (scope, callback) => storage.run(scope, callback),
    outside: (callback) => storage.run(undefined, callback),
  };
}

/** The storage is made at first use: on Node 20 it doubles the cost of every `await` in the process. */
export const inside = <T>(scope: Stored, callback: () => T): T =>
  ((shared.ambient ??= createStorage()) as Storage).inside(scope, callback);

/**
 * Runs `fn` outside every scope: what it does is neither cancelled nor undone with the caller.
 *
 * @example
 * await detach(() => this.audit.record('order attempted'));
 */
export function detach<T>(fn: () => T): T {
  checkFunction(fn, 'detach: fn');
  const inScope = !!currentScope();
  const result = outsideScopes(fn);
  // A gate that it returns stays detached, even as an input of one of the scope's gates.
  const handle = inScope ? handleOf(result) : undefined;
  if (handle) handle.unit ??= 'detached';
  return result;
}
