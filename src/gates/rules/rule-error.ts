import {
  builtInType,
  PromiseLogicError,
  type ErrorKind,
  type InputResult,
  type PromiseLogicErrorDetails,
} from '../errors/error.js';
import { DETAILS } from '../errors/reasons.js';
import { showSafely } from '../support/values.js';
import type { Settings } from './options.js';
import type { Rule } from './table.js';
import type { Tally } from './tally.js';

const MAX_NAMED = 3;

// The message reaches clients, so it says how an input ended and never quotes it.
function endingOf(result: InputResult): string | undefined {
  if (result.status !== 'rejected') return result.status === 'fulfilled' ? 'succeeded' : undefined;
  const { reason } = result;
  return reason instanceof PromiseLogicError && reason.kind === 'timeout' ? 'timed out' : 'failed';
}

/** Such as `"card" and "wallet"`, or `inputs 0, 1, 2 and 7 more`. */
function inputsThat(ending: string, tally: Tally, endings: (string | undefined)[]): string {
  if (tally.total === 1 && !tally.names) return endings[0] === ending ? 'it' : '';
  const shown: string[] = [];
  let count = 0;
  for (let index = 0; index < endings.length; index++)
    if (endings[index] === ending && count++ < MAX_NAMED) shown.push(showSafely(tally.key(index)));
  if (count > MAX_NAMED) shown.push(`${count - MAX_NAMED} more`);
  const last = shown.pop();
  if (!last) return '';
  const noun = tally.names ? '' : count > 1 ? 'inputs ' : 'input ';
  return noun + (shown.length ? `${shown.join(', ')} and ${last}` : last);
}

function whatHappened(rule: Rule, tally: Tally, kind: ErrorKind, results: InputResult[]): string {
  const endings = results.map(endingOf);
  if (rule.compares && kind === 'split')
    return `${inputsThat('succeeded', tally, endings)} did not agree`;
  const blamed = kind === 'too-few' ? [] : ['succeeded'];
  if (kind !== 'too-many') blamed.push('failed', 'timed out');
  let text = '';
  for (const ending of blamed) {
    const inputs = inputsThat(ending, tally, endings);
    if (inputs) text += `${text && ' and '}${inputs} ${ending}`;
  }
  return text || (tally.total ? 'it has too few' : 'it has none');
}

/** Shows 0.1 + 0.2 as 0.3. */
const rounded = (sum: number): number => +sum.toPrecision(12);

function requirementOf(rule: Rule, settings: Settings, tally: Tally, kind: ErrorKind): string {
  const { total, need, poll } = tally;
  const verb = rule.compares ? 'agree' : 'succeed';
  if (settings.weights) {
    const { count, max = 0.5 } = settings;
    const least = count ?? (max < 1 ? `over ${rounded(max * poll!.total)}` : 'all');
    return `${least} of ${rounded(poll!.total)}, by weight, to ${verb}`;
  }
  if (total === 1 && need < 2) return `its input to ${kind === 'too-many' ? 'fail' : 'succeed'}`;
  return `${rule.words.replace('#', `${need}`)} ${total} input${total === 1 ? '' : 's'} to ${verb}`;
}

/** The error of a gate whose rule can no longer hold. `decider` is the input that made it so. */
export function ruleError(
  rule: Rule,
  settings: Settings,
  tally: Tally,
  kind: ErrorKind,
  decider: number,
): PromiseLogicError {
  const results = tally.results();
  const last = results[decider] as InputResult | undefined;
  const cause = last?.status === 'rejected' ? last.reason : undefined;
  const surfaced =
    rule.surfaces && cause instanceof PromiseLogicError && cause[DETAILS].surfaces
      ? cause
      : undefined;
  const message =
    surfaced?.message ??
    settings.errorMessage ??
    `${rule.name} needs ${requirementOf(rule, settings, tally, kind)}, but ${whatHappened(rule, tally, kind, results)}`;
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
  return new PromiseLogicError(message, details);
}
