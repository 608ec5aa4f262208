import { currentScope, type Policy } from '../../gates/internal.js';
import { logFailure } from '../../logging/logger.js';

/** One call of `journal.commit`. */
export interface CommitCall {
  /** Whether the caller waits for it. One that does not may end its transaction at any moment. */
  isAwaited: boolean;
  /** That of the innermost `atomic` around it. */
  readonly policy: Policy | undefined;
}

/** Notes when it is awaited, directly or at the end of a chain. A bare `catch` does not count. */
class CommitPromise<T> extends Promise<T> {
  call: CommitCall | undefined;

  override then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    if (onFulfilled && this.call) this.call.isAwaited = true;
    return Object.assign(super.then(onFulfilled, onRejected), { call: this.call });
  }
}

/** Starts `commit` at once. If nobody awaits the result, a failure is logged, and is not unhandled. */
export function startCommitCall(commit: (call: CommitCall) => Promise<void>): Promise<void> {
  const call = { isAwaited: false, policy: currentScope()?.policy };
  const promise = new CommitPromise<void>((resolve) => resolve(commit(call)));
  promise.call = call;
  promise.catch((error: unknown) => {
    if (!call.isAwaited) logFailure('A journal.commit(tx) that nobody awaited failed', error);
  });
  return promise;
}
