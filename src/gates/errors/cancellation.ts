/** Why running work is told to stop. */
export interface Cancellation {
  readonly message: string;
  /** The gate's error, or the caller's reason. */
  readonly cause?: unknown;
  /** For the log of a gate that this aborts. It also keeps `cause` from being sent as its reply. */
  readonly hint?: string;
}

const because =
  (reason: string) =>
  (cause?: unknown): Cancellation => ({ message: `Cancelled: ${reason}`, cause });

export const decided = because('another input decided the gate');
export const timedOut = because('a time limit ran out');
export const byCaller = because('the caller aborted');
export const failed = because('the call that it belongs to failed');

export const scopeFailed = (cause: unknown): Cancellation => ({
  ...failed(cause),
  hint: 'The atomic in whose async context this ran has failed. Work that is to outlive it needs detach(...)',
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
