import {
  DEFAULT_UNDO_TIMEOUT_MS,
  DISCARDED,
  Holdings,
  Latch,
  within,
  type Cancellation,
  type Member,
  type OutermostAtomic,
  type Patience,
  type Revocable,
  type Scope,
  type UndoErrorHandler,
} from '../gates/internal.js';
import { inside, type Stored } from './storage.js';

/** What an `atomic` lays down for itself and its tasks. */
export interface Terms {
  readonly unit: OutermostAtomic | undefined;
  readonly undoTimeout: number;
  readonly onUndoError: UndoErrorHandler | undefined;
  readonly log: Scope['log'];
  /** Reports that a wait for running work has run out. */
  overdue(): void;
}

/** The terms of a scope that only cancels. */
export const CANCEL_ONLY: Terms = {
  unit: undefined,
  undoTimeout: DEFAULT_UNDO_TIMEOUT_MS,
  onUndoError: undefined,
  log: undefined,
  overdue() {},
};

const cancelOnly = (member: Member): Revocable => ({
  cancel: (why) => member.cancel(why),
  revoke() {},
  undo: () => undefined,
  prune: () => !member.running,
});

/**
 * The gates that one function makes, in the order in which it made them. Its parent may come from
 * the other build, whose private members are out of reach.
 */
export class FunctionScope implements Scope, Stored {
  readonly parent: FunctionScope | undefined;
  readonly #terms: Terms;
  /** `dissolved`: it has ended and is no longer held, so later gates go to its parent. */
  #state: 'running' | 'ended' | 'dissolved' = 'running';
  #fate: 'standing' | 'revoked' | 'undoing' = 'standing';
  #why: Cancellation | undefined;
  #members: Holdings | undefined;
  /** How much still runs: the function, its gates' inputs, and each inner scope that has any. */
  #busy = 0;
  #idle: Latch | undefined;
  #quiet: Promise<void> | undefined;

  constructor(parent: FunctionScope | undefined, terms: Terms) {
    this.parent = parent;
    this.#terms = terms;
    this.#why = parent?.cancelled;
    this.enter();
  }

  get unit(): OutermostAtomic | undefined {
    return this.#terms.unit;
  }

  get undoTimeout(): number {
    return this.#terms.undoTimeout;
  }

  get onUndoError(): UndoErrorHandler | undefined {
    return this.#terms.onUndoError;
  }

  get log(): Scope['log'] {
    return this.#terms.log;
  }

  get cancelled(): Cancellation | undefined {
    return this.#why;
  }

  get revoked(): boolean {
    return this.#fate !== 'standing';
  }

  get running(): boolean {
    return this.#state === 'running';
  }

  /** Whether a rollback waits, or has waited, for what runs here. */
  get awaited(): boolean {
    return !!this.#quiet;
  }

  /** The scope that a gate made in this one's async context now belongs to. */
  get active(): FunctionScope | undefined {
    if (this.isActive) return this;
    let scope = this.parent;
    while (scope && !scope.isActive) scope = scope.parent;
    return scope;
  }

  // A task of an `atomic` that has committed can leave a timer or a connection behind.
  get isActive(): boolean {
    if (this.#state === 'running' || this.#fate !== 'standing') return true;
    return !this.unit?.kept && (this.#state === 'ended' || !!this.#why);
  }

  join(member: Member): void {
    this.#members ??= new Holdings({ ms: this.undoTimeout, forRunning: false });
    if (this.#fate !== 'standing') this.#members.revoke();
    const part = this.#members.add(this.unit ? member : cancelOnly(member));
    if (this.#fate === 'undoing') void part.undo();
  }

  child(): FunctionScope {
    return new FunctionScope(this, this.#terms);
  }

  run<T>(callback: () => T): T {
    return inside(this, callback);
  }

  end(): void {
    this.#state = 'ended';
    this.leave();
  }

  /** Later gates are no longer its own, unless it is cancelled. Those that run still are. */
  retire(): void {
    this.#state = 'dissolved';
  }

  /** What it did stands for good. */
  dissolve(): void {
    this.#state = 'dissolved';
    this.#members = this.#why = undefined;
  }

  /** Lets a scope that was cancelled, and has returned all the same, go on as a part of its parent. */
  resume(): void {
    if (this.#fate === 'standing') this.#why = this.parent?.cancelled;
  }

  enter(): void {
    for (let scope = this.count(1); scope;) scope = scope.count(1);
  }

  leave(): void {
    for (let scope = this.count(-1); scope;) scope = scope.count(-1);
  }

  /** Gives the parent if this has now begun or ceased to be busy, and so counts there too. */
  count(change: 1 | -1): FunctionScope | undefined {
    const was = this.#busy;
    this.#busy += change;
    if (!this.#busy) this.#idle?.open();
    return was && this.#busy ? undefined : this.parent;
  }

  cancel(why: Cancellation): void {
    this.#why ??= why;
    this.#members?.cancel(why);
  }

  revoke(): void {
    if (this.#fate === 'standing') this.#fate = 'revoked';
    this.#members?.revoke();
  }

  /** Fulfils when nothing runs any longer, or after `undoTimeout`. */
  quiet(): Promise<void> | undefined {
    if (!this.#busy) return undefined;
    return (this.#quiet ??= within((this.#idle = new Latch()).opened, this.undoTimeout).then(
      (idle) => {
        // An enclosing scope that is being undone waits for the same work, and speaks for both.
        if (!idle && !this.parent?.awaited) this.#terms.overdue();
      },
    ));
  }

  undo(patience?: Patience): Promise<unknown> | undefined {
    if (this.#fate === 'standing' || !this.unit) return undefined;
    this.cancel(DISCARDED);
    if (this.#members?.prune() ?? true) {
      this.#fate = 'undoing';
      return undefined;
    }
    const undo = (): Promise<unknown> | undefined => {
      this.#fate = 'undoing';
      return this.#members?.undo({ ms: this.undoTimeout, forRunning: false });
    };
    const quiet = patience?.forRunning === false ? undefined : this.quiet();
    return quiet ? quiet.then(undo) : undo();
  }

  prune(): boolean {
    if (!(this.#members?.prune() ?? true)) return false;
    // One that is cancelled can start nothing more, and goes on refusing.
    if (this.#why) return true;
    if (this.#state === 'ended') this.#state = 'dissolved';
    return this.#state === 'dissolved';
  }
}
