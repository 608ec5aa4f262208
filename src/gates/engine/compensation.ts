import { timeoutError } from '../errors/error.js';
import { completion } from '../inputs/completion.js';
import type { Write } from '../inputs/undoable.js';
import { outsideScopes } from '../scope/current.js';
import type { CommitHook, Policy } from '../scope/policy.js';
import type { Child, UndoWait } from '../scope/scope.js';
import type { CallerContext } from '../support/caller-context.js';
import { isResponse, releaseResponse } from '../support/response.js';
import type { TaskHooks } from '../support/test-hooks.js';
import { fulfilsWithin } from '../support/timers.js';
import type { InputKey } from '../types/input-types.js';
import type { UndoErrorHandler } from '../types/option-types.js';
import { callSafely, loggerOf, type Host } from './host.js';
import type { Ticket } from './outstanding.js';
import type { Reporter } from './reporter.js';
import { inputLabel } from './warnings.js';

/** What the undos of one gate need of it. It leads to none of the gate's values. */
export interface UndoSettings {
  readonly host: Host;
  readonly policy: Policy;
  readonly gate: string;
  readonly name: string | undefined;
  readonly onUndoError: UndoErrorHandler | undefined;
  readonly reporter: Reporter | undefined;
  /** An undo runs in the async context of the gate's caller, whoever sets it off. */
  readonly inCallerContext: CallerContext;
}

/** The undo of one write: the leaf of the scope tree. It runs at most once. */
export class Compensation implements Child {
  readonly write: Write;
  readonly #key: InputKey;
  readonly #settings: UndoSettings;
  readonly #testHooks: TaskHooks | undefined;
  #state: 'writing' | 'fulfilled' | 'rejected' | 'undoing' | 'over' = 'writing';
  /** The write's value or reason. */
  #outcome: unknown;
  /** Set once it is discarded. A shutdown then waits for it. */
  #ticket: Ticket | undefined;
  #undone: Promise<void> | undefined;
  #shortestWait: { timeoutMs: number; done: Promise<void> } | undefined;
  #isOverdue = false;
  /** How many of the user's transactions its `atomic` had joined when the write fulfilled. */
  #transactionsBefore = Infinity;
  /** Set if a transaction may have saved its value. It is then undone only if that rolls back. */
  #mayBeSavedBy: CommitHook | undefined;

  constructor(write: Write, key: InputKey, settings: UndoSettings, testHooks?: TaskHooks) {
    this.write = write;
    this.#key = key;
    this.#settings = settings;
    this.#testHooks = testHooks;
  }

  get label(): string {
    const { gate, name } = this.#settings;
    return this.write.label ?? inputLabel(this.#key, name ?? gate);
  }

  onWriteEnded(fulfilled: boolean, outcome: unknown): void {
    if (!fulfilled && !this.write.onRejected) return this.#end();
    this.#state = fulfilled ? 'fulfilled' : 'rejected';
    this.#outcome = outcome;
    if (fulfilled && !this.#ticket)
      this.#transactionsBefore = this.#settings.policy.atomic?.commitHook?.transactionCount ?? 0;
  }

  /** A write is never aborted: its side effect may be under way. */
  cancel(): void {}

  discard(reason: unknown): void {
    if (this.#ticket || this.#state === 'over') return;
    const { host, policy } = this.#settings;
    const hook = policy.atomic?.open ? policy.atomic.commitHook : undefined;
    // A write that hears of its discard, as a durable step does, follows the transaction itself.
    if (hook && hook.transactionCount > this.#transactionsBefore && !this.write.onDiscarded)
      this.#mayBeSavedBy = hook;
    this.#ticket = host.outstanding.add(this);
    this.write.onDiscarded?.(reason);
  }

  undo(wait?: UndoWait): Promise<void> | undefined {
    if (!this.#ticket || this.#state === 'writing' || this.#state === 'over') return undefined;
    const undone = (this.#undone ??= this.#start());
    if (!wait) return undone;
    // Those who come later share a wait that is under way, unless they have less time.
    const { timeoutMs } = wait;
    if (!this.#shortestWait || timeoutMs < this.#shortestWait.timeoutMs) {
      const done = fulfilsWithin(undone, timeoutMs).then((hasEnded) => {
        if (!hasEnded) this.#reportOverdue(timeoutMs);
      });
      this.#shortestWait = { timeoutMs, done };
    }
    return this.#shortestWait.done;
  }

  prune(): boolean {
    return this.#state === 'over';
  }

  #start(): Promise<void> {
    const { write } = this;
    const outcome = this.#outcome;
    const fulfilled = this.#state === 'fulfilled';
    this.#state = 'undoing';
    if (!fulfilled) this.#outcome = undefined;
    const undo = (): unknown => (fulfilled ? write.undo(outcome) : write.onRejected!(outcome));
    const run = (): Promise<void> =>
      new Promise((resolve) =>
        this.#settings.inCallerContext(() => void this.#run(undo).then(resolve)),
      );
    const follow = (isSaved: boolean): unknown => (isSaved ? this.#end() : run());
    if (!this.#mayBeSavedBy) return run();
    const asker = { label: this.label, policy: this.#settings.policy };
    return this.#mayBeSavedBy.afterTransactions(this.#transactionsBefore, follow, asker);
  }

  /** The one place where an undo runs. It never rejects. */
  async #run(undo: () => unknown): Promise<void> {
    const { reporter, onUndoError } = this.#settings;
    const startedAt = performance.now();
    let failure: { reason: unknown } | undefined;
    try {
      const run = (): Promise<void> => outsideScopes(() => completion(undo()));
      await (this.#testHooks?.undo(run) ?? run());
    } catch (reason) {
      failure = { reason };
    }
    const status = failure ? 'rejected' : 'fulfilled';
    const duration = performance.now() - startedAt;
    reporter?.emit('onUndo', { key: this.#key, duration, status, ...failure });
    if (failure && (onUndoError || !this.write.hasLoggedFailure))
      await this.#report(onUndoError, failure.reason, this.#outcome);
    this.#end();
  }

  #reportOverdue(ms: number): void {
    if (this.#isOverdue) return;
    this.#isOverdue = true;
    const { gate, name, policy, onUndoError, inCallerContext } = this.#settings;
    const error = timeoutError({ gate, name }, ms, `The undo has not ended after ${ms} ms`);
    // Outside an `atomic`, an undo that is only slow is no error for the handler to act on.
    const handler = policy.atomic ? onUndoError : undefined;
    const value = this.#outcome;
    inCallerContext(() => void this.#report(handler, error, value));
  }

  #report(handler: UndoErrorHandler | undefined, reason: unknown, value: unknown): Promise<void> {
    const logger = loggerOf(this.#settings);
    return reportUndoError(logger, `The undo of ${this.label}`, handler, reason, this.#key, value);
  }

  #end(): void {
    if (isResponse(this.#outcome)) releaseResponse(this.#outcome);
    this.#state = 'over';
    this.#outcome = undefined;
    this.#ticket?.release();
  }
}

/** Gives a failed undo to the handler, and to the log if there is none or that fails too. */
export function reportUndoError(
  host: Pick<Host, 'log'>,
  what: string,
  handler: UndoErrorHandler | undefined,
  ...[reason, key, value]: Parameters<UndoErrorHandler>
): Promise<void> {
  return callSafely(host, what, async () => {
    if (!handler) throw reason;
    try {
      await handler(reason, key, value);
    } catch (error) {
      throw AggregateError([reason, error], 'onUndoError failed too', { cause: error });
    }
  });
}
