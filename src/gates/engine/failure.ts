import {
  DETAILS,
  PromiseLogicError,
  type ErrorKind,
  type InputResult,
  type PromiseLogicErrorDetails,
} from '../errors/error.js';
import type { Settings } from '../rules/options.js';
import { RULES, type Rule } from '../rules/table.js';
import { show } from '../support/values.js';
import type { Tally } from '../rules/tally.js';

// By gate, so that a failure runs no regular expression.
const TYPES = Object.create(null) as Record<string, string>;

/** The `type` that a gate's error has when no `errorType` replaces it. */
export function builtInType(gate: string, kind: ErrorKind): string {
  if (kind === 'timeout') return 'TIMEOUT_ERROR';
  if (kind === 'aborted') return 'ABORT_ERROR';
  return (TYPES[gate] ??= `${gate.replace(/[A-Z]/, '_$&').toUpperCase()}_ERROR`);
}

function resultsOf(tally: Tally | undefined): InputResult[] {
  const keys = tally?.keys;
  return (
    tally?.cells.map((_, index) =>
      keys ? { key: keys[index], ...tally.result(index) } : tally.result(index),
    ) ?? []
  );
}

function interruption(
  kind: ErrorKind,
  message: string,
  gate: string,
  settings?: Settings,
  tally?: Tally,
  extra?: object,
): PromiseLogicError {
  return new PromiseLogicError(message, {
    type: builtInType(gate, kind),
    gate,
    kind,
    gateName: settings?.name,
    results: resultsOf(tally),
    surfaces: !!settings?.errorType,
    ...extra,
  });
}

export const timeoutError = (
  gate: string,
  ms: number,
  message = `Promise timed out after ${ms} ms`,
  settings?: Settings,
  tally?: Tally,
): PromiseLogicError => interruption('timeout', message, gate, settings, tally);

export const abortError = (
  gate: string,
  cause: unknown,
  settings?: Settings,
  tally?: Tally,
): PromiseLogicError =>
  interruption('aborted', `${gate} was aborted`, gate, settings, tally, { cause });

/** The error of a gate whose rule cannot hold. `decider` is the input whose arrival settled that. */
export function ruleError(
  rule: Rule,
  settings: Settings,
  tally: Tally,
  kind: ErrorKind,
  decider: number,
): PromiseLogicError {
  const { total, need, fulfilled, rejected, pending, keys } = tally;
  const results = resultsOf(tally);
  const last = results[decider] as InputResult | undefined;
  const cause = last?.status === 'rejected' ? last.reason : undefined;
  const surfaced =
    rule === RULES.and && cause instanceof PromiseLogicError && cause[DETAILS].surfaces
      ? cause
      : undefined;
  const message =
    surfaced?.message ??
    settings.errorMessage ??
    `${rule.name} needs ${rule.words.replace('#', `${need}`)} of ${total} to succeed: ` +
      `${fulfilled} fulfilled, ${rejected} rejected, ${pending} pending` +
      (keys && last ? ` (decided by ${show(last.key)})` : '');
  const details: PromiseLogicErrorDetails = {
    type: surfaced?.type ?? settings.errorType ?? builtInType(rule.name, kind),
    gate: rule.name,
    kind: surfaced?.kind ?? kind,
    gateName: settings.name,
    results,
    customType: settings.errorType,
    surfaced,
    surfaces: !!(surfaced ?? settings.errorType),
  };
  if (last?.status === 'rejected') details.cause = cause;
  // When an input arrives only the engine is on the stack, so one frame says as much as all of them,
  // which would add a fifth to the cost of a failure.
  const limit = Error.stackTraceLimit;
  if (!last || !Object.isExtensible(Error)) return new PromiseLogicError(message, details);
  try {
    Error.stackTraceLimit = 1;
    return new PromiseLogicError(message, details);
  } finally {
    Error.stackTraceLimit = limit;
  }
}
