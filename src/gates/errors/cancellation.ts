/** Why running work is told to stop. */
export interface Cancellation {
  readonly message: string;
  /** The gate's error, or the caller's reason. */
  readonly cause?: unknown;
  /** For the log of a gate that this aborts. It also keeps `cause` from being sent as its reply. */
  readonly hint?: string;
  /** For a gate that starts in the async context of a function that has ended: why it is refused. */
  readonly leak?: string | undefined;
}

const because =
  (reason: string) =>
  (cause?: unknown): Cancellation => ({ message: `Cancelled: ${reason}`, cause });

export const decided = because('another input decided the gate');
export const timedOut = because('a time limit ran out');
export const byCaller = because('the caller aborted');
export const failed = because('the call that it belongs to failed');

/** `owner` is an `atomic` or a request, such as `the atomic "Orders.place"`. */
export const leakHint = (owner: string, fate = 'has ended and no longer wants this work'): string =>
  `It runs in the async context of ${owner}, which ${fate}. A timer or a listener made there keeps that context, so work that is to outlive it needs detach(...)`;

export const atomicFailed = (atomic: string, cause: unknown): Cancellation => ({
  ...failed(cause),
  hint: leakHint(atomic, 'has failed'),
});

export const DECIDED = decided();
export const DISCARDED = because('its value is no longer wanted')();
export const LEFT = because('the caller left the loop')();

/** The `reason` of a task's signal. */
export function abortReason({ message, cause }: Cancellation): DOMException {
  const reason = new DOMException(message, 'AbortError');
  if (cause === undefined) return reason;
  return Object.defineProperty(reason, 'cause', {
    value: cause,
    configurable: true,
    writable: true,
  });
}
