import type { OutermostAtomic } from './policy.js';
import type { Child, Scope } from './scope.js';

/** The key under which a gate's promise leads to its scope, in either build. */
export const SCOPE = Symbol.for('nestjs-promise-logic.scope');

/** What a promise holds there: the scope, or the call, which makes its scope on first use. */
export type ScopeSource = Scope | { readonly scope: Scope };

/** The scope of the gate behind `input`, if that is a gate's promise. */
export function scopeOf(input: unknown): Scope | undefined {
  try {
    const source = (input as { [SCOPE]?: ScopeSource } | undefined)?.[SCOPE];
    // A proxy, such as a mock or an RPC client, can answer for any key, or throw.
    if (typeof source !== 'object') return undefined;
    if ('scope' in source) return source.scope;
    return source.kind === 'gate' ? source : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Those who may still want a gate's value: the gates that have it as an input, and the callbacks of
 * its `then`. The value is discarded once every such gate has dropped it, unless a callback took it.
 */
export class Consumers {
  /** Set by `detach`: no gate may cancel or undo it. */
  isDetached = false;
  /** The `then` callbacks that have gone on to other work with the value, such as saving an order. */
  #takers = 0;
  /** How many of those have failed. */
  #failedTakers = 0;
  readonly #scope: Scope;
  /** Unset while it has never been an input. */
  #gates: number | undefined;
  #pendingCallbacks = 0;
  /** Why the last gate dropped it. */
  #reason: unknown;

  constructor(scope: Scope) {
    this.#scope = scope;
  }

  get isTaken(): boolean {
    return this.#takers > 0;
  }

  get hasGates(): boolean {
    return !!this.#gates;
  }

  get isDroppedByAll(): boolean {
    return this.#gates === 0 && !this.#takers;
  }

  /**
   * Counts a gate of `atomic` that has this one as an input, and gives the child that stands for it
   * there. `cancels` is for a gate that a task returned. A promise that requests share through a
   * cache stays with the `atomic` that made it, and gives no child.
   */
  addGate(atomic: OutermostAtomic | undefined, cancels: boolean): Child | undefined {
    const scope = this.#scope;
    if (this.isDetached || (scope.policy.atomic ?? atomic) !== atomic) return undefined;
    this.#gates = (this.#gates ?? 0) + 1;
    scope.policy.atomic?.noteUnwanted(scope, false);
    let hasLeft = false;
    return {
      cancel: (why) => {
        if (!cancels || !scope.isUnwanted) return;
        if (scope.owner) scope.discard(why.cause);
        scope.cancel(why);
      },
      discard: (reason) => {
        if (hasLeft) return;
        hasLeft = true;
        if (--this.#gates!) return;
        this.#reason = reason;
        this.discardIfUnwanted();
      },
      undo: (wait) => (hasLeft ? scope.undo(wait) : undefined),
      prune: () => scope.prune(),
    };
  }

  /** Nothing is discarded until this callback has run, or is known not to: it may take the value. */
  addCallback(): void {
    this.#pendingCallbacks++;
  }

  endCallback(hasTakenValue: boolean): void {
    this.#pendingCallbacks--;
    if (hasTakenValue) this.#takers++;
    if (this.discardIfUnwanted()) void this.#scope.undoDiscarded();
  }

  onTakerFailed(): void {
    this.#failedTakers++;
  }

  /** A gate has seen the failure. The callbacks that failed no longer keep the value from an undo. */
  releaseFailedTakers(): void {
    this.#takers -= this.#failedTakers;
    this.#failedTakers = 0;
    if (this.discardIfUnwanted()) void this.#scope.undo();
  }

  /** Says whether it has now discarded the gate. */
  discardIfUnwanted(): boolean {
    if (!this.isDroppedByAll) return false;
    const scope = this.#scope;
    // A gate that still runs is discarded only at its verdict, since another may want it by then.
    const mustWait = !!scope.owner || this.#pendingCallbacks > 0;
    scope.policy.atomic?.noteUnwanted(scope, !!scope.owner);
    if (mustWait || scope.isDiscarded) return false;
    scope.discard(this.#reason);
    this.#reason = undefined;
    return true;
  }
}
