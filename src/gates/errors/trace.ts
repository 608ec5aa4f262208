import { isGateFailure } from './details.js';
import { describeReason } from './explain.js';
import { causesOf } from './reasons.js';
import { oneLine } from '../support/values.js';

const MAX_ERRORS = 12;
const MAX_FRAMES = 20;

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
