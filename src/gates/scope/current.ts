// The scope of the function that is running. The engine imports no `node:` module, so `src/atomic`
// supplies the storage, when the first function gets a scope.
import { captureWithPromise, type CallerContext } from '../support/caller-context.js';
import type { OutermostAtomic } from './policy.js';
import type { Scope } from './scope.js';

/** What the engine needs of Node's async context. */
export interface ScopeStorage {
  getStore(): Scope | undefined;
  run<T>(scope: Scope | undefined, callback: () => T): T;
  capture(): CallerContext;
}

const SLOT = Symbol.for('nestjs-promise-logic.scope-storage');

// On the global object, so that the ESM and CommonJS builds share their scopes.
const slot = ((globalThis as { [SLOT]?: object })[SLOT] ??= { storage: undefined }) as {
  storage: ScopeStorage | undefined;
};

export function provideStorage(create: () => ScopeStorage): void {
  slot.storage ??= create();
}

/** The scope that a gate made now belongs to. */
export const currentScope = (): Scope | undefined => slot.storage?.getStore()?.nearestOpen;

export const currentAtomic = (): OutermostAtomic | undefined => currentScope()?.policy.atomic;

/** The `atomic` in whose async context this runs, even if that has committed. */
export const atomicOfContext = (): OutermostAtomic | undefined =>
  slot.storage?.getStore()?.policy.atomic;

export const insideScope = <T>(scope: Scope, callback: () => T): T =>
  slot.storage!.run(scope, callback);

export const outsideScopes = <T>(callback: () => T): T =>
  slot.storage ? slot.storage.run(undefined, callback) : callback();

/** The present async context. Once a storage runs, its way costs a tenth less of a `step`. */
export const captureContext = (): CallerContext => slot.storage?.capture() ?? captureWithPromise();
