// Errors as text for a log: bounded in size, with no input's value and no credentials.
import { redact } from '../support/redact.js';
import { oneLine, show, showSafely } from '../support/values.js';
import type { InputKey } from '../types/input-types.js';
import type { ErrorKind, InputResult, PromiseLogicError } from './error.js';
import { causesOf, isGateFailure } from './reasons.js';

/** What `PromiseLogicError.toJSON()` gives. Reasons are one line each, and values are left out. */
export interface ErrorSummary {
  name: string;
  type: string;
  gate: string;
  gateName: string | undefined;
  kind: ErrorKind;
  message: string;
  path: string[];
  results: { key: InputKey; status: InputResult['status']; reason?: ErrorSummary | string }[];
  /** How many inputs `results` leaves out to stay short. */
  omitted: number;
}

const MAX_DEPTH = 8;
const MAX_ENTRIES = 20;
const MAX_ERRORS = 12;
const MAX_FRAMES = 20;

/** One short line for anything thrown, without credentials. */
export function describeReason(reason: unknown): string {
  try {
    const { name, message } = Object(reason) as Partial<Error>;
    if (typeof message === 'string') return oneLine(redact(`${name ?? 'Error'}: ${message}`));
    return showSafely(reason);
  } catch {
    return 'unreadable';
  }
}

/** A `Map`'s key can be anything, such as a URL with a password in it, or a whole client. */
function safeKey(key: unknown): InputKey {
  if (typeof key === 'number') return key;
  return typeof key === 'string' ? redact(key) : show(key);
}

/** Adds the root cause, without which a message such as "fetch failed" says nothing. */
export function describeWithCause(reason: unknown, describe: typeof describeReason): string {
  const line = describe(reason);
  const root = describe(causesOf(reason).at(-1) ?? reason);
  return root === line ? line : `${line}, caused by ${root}`;
}

/** `budget` is shared by all levels, so that a wide and deep tree stays short too. */
export function summarize(
  error: PromiseLogicError,
  budget: { entries: number },
  depth: number,
  describe = describeReason,
): ErrorSummary {
  const { name, type, gate, gateName, kind, message, path, results } = error;
  const room = depth < MAX_DEPTH ? Math.min(MAX_ENTRIES, budget.entries) : 0;
  const shown = [...results.keys()];
  // If not all fit, the rejections are the most useful.
  if (shown.length > room) {
    shown.sort((a, b) => Number('reason' in results[b]) - Number('reason' in results[a]));
    shown.length = room;
  }
  budget.entries -= shown.length;
  return {
    name,
    type,
    gate,
    gateName,
    kind,
    message,
    path: path.slice(-MAX_ENTRIES),
    results: shown.map((index) => {
      const result = results[index];
      const entry = { key: safeKey(result.key ?? index), status: result.status };
      if (!('reason' in result)) return entry;
      const { reason } = result;
      return {
        ...entry,
        reason: isGateFailure(reason)
          ? summarize(reason, budget, depth + 1, describe)
          : describeWithCause(reason, describe),
      };
    }),
    omitted: results.length - shown.length,
  };
}

export function drawTree(summary: ErrorSummary, indent = '\n  '): string {
  const { gate, gateName, type, message, results, omitted } = summary;
  let text = oneLine(`${gate}${gateName ? ` (${gateName})` : ''} ${type}: `) + oneLine(message);
  for (const { key, status, reason } of results) {
    text += `${indent}${oneLine(`${key}`)}: ${status}`;
    if (reason)
      text += `, ${typeof reason === 'string' ? reason : drawTree(reason, `${indent}  `)}`;
  }
  return omitted ? `${text}${indent}... and ${omitted} more` : text;
}

/** A stack without its first lines, which repeat the message with its credentials unmasked. */
function framesOf(error: unknown): string {
  try {
    const { stack, message } = Object(error) as Partial<Error>;
    if (typeof stack !== 'string') return '';
    return (message ? stack.replace(message, '') : stack)
      .split('\n')
      .filter((line) => /^\s+at /.test(line))
      .slice(0, MAX_FRAMES)
      .map((line) => `\n${line.replace(/\p{Cc}/gu, encodeURI)}`)
      .join('');
  } catch {
    return '';
  }
}

/** The reasons of `error`'s inputs and its own cause, each with its label in the log. */
function nestedErrors(error: unknown): [label: string, error: unknown][] {
  const causes = causesOf(error)
    .slice(0, 1)
    .map((cause): [string, unknown] => ['Caused by ', cause]);
  if (!isGateFailure(error)) return causes;
  const reasons = error.results
    .flatMap((result, index) => ('reason' in result ? [{ key: index, ...result }] : []))
    .slice(0, MAX_ERRORS)
    .map(({ key, reason }): [string, unknown] => [`Input ${oneLine(String(key))}: `, reason]);
  return [...reasons, ...causes];
}

/** For a log: the stack of `error`, then those of its reasons and their causes. Bounded, and redacted. */
export function traceOf(error: unknown, describe = describeReason): string {
  const seen = new Set<unknown>();
  const parts: string[] = [];
  const visit = (label: string, link: unknown): void => {
    if (seen.has(link) || seen.size === MAX_ERRORS) return;
    seen.add(link);
    parts.push(label + describe(link) + framesOf(link));
    for (const next of nestedErrors(link)) visit(...next);
  };
  visit('', error);
  return parts.join('\n');
}
