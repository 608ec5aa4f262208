// What the engine knows of scopes. `src/scope` implements it, and fills in `ambient` at first use.
import type { Cancellation } from '../errors/cancellation.js';
import type { UndoErrorHandler } from '../types/option-types.js';
import type { Revocable } from './revocable.js';

/** What an outermost `atomic` did, for whoever decides on it. */
export interface AtomicWork {
  commit(): void;
  rollBack(cause: unknown): Promise<void>;
}

/** Decides whether an `atomic` commits, in place of its function's outcome. */
export interface CommitHook {
  /**
   * Gives the outcome that the caller gets, and never rejects. It calls one method of `work`, which
   * may be after it has answered.
   */
  decide(
    outcome: PromiseSettledResult<unknown>,
    work: AtomicWork,
  ): Promise<PromiseSettledResult<unknown>>;
}

/** An outermost `atomic`. */
export interface OutermostAtomic {
  /** Whether its function still runs. */
  readonly open: boolean;
  /** Whether it has committed. */
  readonly kept: boolean;
  commitHook: CommitHook | undefined;
  /** Gates that still run, though every gate around them has dropped them. */
  readonly unwanted: Set<Revocable>;
  /** The undoables that were awaited, and that no gate has got. */
  readonly unused: readonly object[];
  cancel(why: Cancellation): void;
  /** An undoable was awaited, which runs nothing, or a gate has got it after all. */
  noteUndoable(undoable: object, used: boolean): void;
  /** Revokes the `unwanted` now, and not at their verdicts, so that a commit leaves them out. */
  discardUnwanted(): void;
}

export interface Member extends Revocable {
  readonly running: boolean;
}

/** The gates that a function makes while it runs: an `atomic`'s, a task's or a request's. */
export interface Scope extends Revocable {
  /** Unset where the scope only cancels, and undoes nothing. */
  readonly unit: OutermostAtomic | undefined;
  /** Set once no further gate may start. */
  readonly cancelled: Cancellation | undefined;
  readonly undoTimeout: number;
  readonly onUndoError: UndoErrorHandler | undefined;
  /** Where the failed undos of plain gates go: the log of the `atomic`'s app, under its name. */
  readonly log: ((message: string, error: unknown) => void) | undefined;
  join(member: Member): void;
  /** A scope for one task. It counts as running until `end`. */
  child(): Scope;
  run<T>(callback: () => T): T;
  end(): void;
  /** Brackets work that a rollback has to wait for. */
  enter(): void;
  leave(): void;
}

export interface Ambient {
  current(): Scope | undefined;
  outside<T>(callback: () => T): T;
}

const SLOT = Symbol.for('nestjs-promise-logic.ambient');

/** On the global object, so that the ESM and CommonJS builds share their scopes. */
export const shared = ((globalThis as { [SLOT]?: object })[SLOT] ??= { ambient: undefined }) as {
  ambient: Ambient | undefined;
};

export const currentScope = (): Scope | undefined => shared.ambient?.current();

export const outsideScopes = <T>(callback: () => T): T =>
  shared.ambient ? shared.ambient.outside(callback) : callback();

/** The outermost `atomic` that the caller runs in. */
export const currentAtomic = (): OutermostAtomic | undefined => currentScope()?.unit;
