import type { Cancellation } from '../errors/cancellation.js';
import type { GateObserver } from '../types/observer.js';
import type { UndoErrorHandler } from '../types/option-types.js';
import type { Scope } from './scope.js';

export const DEFAULT_UNDO_TIMEOUT_MS = 10_000;

/** What an `atomic` lays down for every scope inside it. */
export interface Policy {
  /** Unset outside an `atomic`, where a function's scope only cancels its gates. */
  readonly atomic: OutermostAtomic | undefined;
  /** That of the `atomic` around this one. Unset for the outermost. */
  readonly outer?: Policy | undefined;
  /** How the function of this `atomic` has ended. Unset while it runs. */
  readonly status?: 'fulfilled' | 'rejected' | undefined;
  /** What a message calls it, such as `the atomic "Orders.place"`. */
  readonly description: string;
  readonly undoTimeout: number;
  readonly onUndoError: UndoErrorHandler | undefined;
  /** The log and the observers of the `atomic`'s app. The plain gates inside use them too. */
  readonly log: ((message: string, error: unknown) => void) | undefined;
  readonly observers: readonly GateObserver[] | undefined;
  /** A rollback's wait for running work has run out. */
  reportStillRunning(): void;
}

export const NO_ATOMIC: Policy = {
  atomic: undefined,
  description: 'a request under @CancelOnDisconnect()',
  undoTimeout: DEFAULT_UNDO_TIMEOUT_MS,
  onUndoError: undefined,
  log: undefined,
  observers: undefined,
  reportStillRunning() {},
};

/** An `atomic` with no other around it: the one that commits. */
export interface OutermostAtomic {
  /** Whether its function still runs. */
  readonly open: boolean;
  readonly committed: boolean;
  commitHook: CommitHook | undefined;
  /** The undoables that were awaited, and that no gate has got. */
  readonly unused: readonly object[];
  cancel(why: Cancellation): void;
  /** Makes a shutdown wait for it until this is released too, even if it commits before that. */
  holdShutdown(): { release(): void };
  /** An undoable was awaited, which runs nothing, or a gate has got it after all. */
  noteUndoable(undoable: object, isUsed: boolean): void;
  /** Says whether a gate runs on though every gate around it has dropped it. */
  noteUnwanted(gate: Scope, isUnwanted: boolean): void;
  /** Discards those gates now, and not at their verdicts, so that a commit leaves them out. */
  discardUnwanted(): void;
}

/** Decides whether an `atomic` commits, in place of its function's outcome. The journal is one. */
export interface CommitHook {
  /**
   * Gives the outcome that the caller gets, and never rejects. It calls one method of `work`, which
   * may be after it has answered.
   */
  decide(
    outcome: PromiseSettledResult<unknown>,
    work: AtomicWork,
  ): Promise<PromiseSettledResult<unknown>>;
  /** How many of the user's transactions it has joined. Each may save the writes that had ended. */
  readonly transactionCount: number;
  /**
   * Tells `follow` whether one of the transactions from number `from` on has committed. If one is
   * still open, that is after this has returned. `write` is the discarded write that asks.
   */
  afterTransactions(
    from: number,
    follow: (hasCommitted: boolean) => unknown,
    write: { readonly label: string; readonly policy: Policy },
  ): Promise<void>;
}

/** All that an outermost `atomic` did. */
export interface AtomicWork {
  /** It stands, and its `afterCommit` callbacks start. */
  commit(): void;
  rollBack(cause: unknown): Promise<void>;
  /** This process will not learn its fate: it undoes nothing, and runs no `afterCommit` callback. */
  leaveUndecided(): void;
}
