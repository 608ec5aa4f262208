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
  /** A `then` callback has gone on to other work with the value, such as saving an order. */
  #isTaken = false;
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
    return this.#isTaken;
  }

  get hasGates(): boolean {
    return !!this.#gates;
  }

  get haveAllLeft(): boolean {
    return this.#gates === 0 && !this.#isTaken;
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
    this.#isTaken ||= hasTakenValue;
    if (this.discardIfUnwanted()) void this.#scope.undoDiscarded();
  }

  /** The callback that took the value has failed, so the gates around it decide again. */
  giveBack(): void {
    this.#isTaken = false;
    if (this.discardIfUnwanted()) void this.#scope.undo();
  }

  /** Says whether it has now discarded the gate. */
  discardIfUnwanted(): boolean {
    if (!this.haveAllLeft) return false;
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
