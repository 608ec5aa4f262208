// Looks inside a thrown value: whether a gate made it, and which errors lie behind it.
import type { PromiseLogicError } from './error.js';

const MAX_CAUSES = 8;

export const JOURNAL_ERROR = 'JOURNAL_ERROR';

// Registered symbols are shared by the ESM and CommonJS builds, where the classes are not.
export const DETAILS = Symbol.for('nestjs-promise-logic.error');

export const isGateFailure = (value: unknown): value is PromiseLogicError =>
  DETAILS in Object(value);

/** The chain of `error`'s causes, nearest first. It is bounded, and stops at a cycle. */
export function causesOf(error: unknown): unknown[] {
  const chain = new Set([error]);
  try {
    for (const link of chain) {
      const { cause, errors } = Object(link) as { cause?: unknown; errors?: unknown };
      // Node reports a host with several addresses as an AggregateError with no message.
      const first: unknown = !isGateFailure(link) && Array.isArray(errors) ? errors[0] : undefined;
      const next = cause ?? (Object(first) === first ? first : undefined);
      if (next !== undefined && chain.size <= MAX_CAUSES) chain.add(next);
    }
  } catch {
    // A getter that throws ends the chain.
  }
  return [...chain].slice(1);
}

/** The rejections that failed a gate: none if it timed out or had too many successes. */
function rejectionsOf(error: PromiseLogicError): unknown[] {
  if (error.kind !== 'too-few' || error.type === JOURNAL_ERROR) return [];
  return error.results.length || error.cause === undefined ? error.errors : [error.cause];
}

/** The reasons behind a failure, through any depth of gates; `error` itself if it has none. */
export function reasonsBehind(error: unknown): unknown[] {
  const found: unknown[] = [];
  const reasons = new Set([error]);
  for (const reason of reasons) {
    const inner = isGateFailure(reason) ? rejectionsOf(reason) : [];
    if (!inner.length) found.push(reason);
    for (const rejection of inner) reasons.add(rejection);
  }
  return found;
}

/** Whether there are reasons, and `keyOf` gives one key, other than `undefined`, for them all. */
export function allAlike(reasons: unknown[], keyOf: (reason: unknown) => unknown): boolean {
  try {
    const key = reasons.length ? keyOf(reasons[0]) : undefined;
    return key !== undefined && reasons.every((reason) => keyOf(reason) === key);
  } catch {
    return false;
  }
}

/**
 * Throws the input's own error in place of a gate's, for code that no exception filter serves. Where
 * several inputs rejected, it throws the first if all are of one class and status. Any other error
 * is thrown as it is.
 *
 * @example
 * ```ts
 * await and([charge, reserve]).catch(rethrowReason);
 * ```
 */
export function rethrowReason(error: unknown): never {
  const reasons = reasonsBehind(error);
  const isShared =
    allAlike(reasons, (reason) => Object.getPrototypeOf(Object(reason))) &&
    allAlike(reasons, (reason) => (Object(reason) as { status?: unknown }).status ?? null);
  throw isShared ? reasons[0] : error;
}
