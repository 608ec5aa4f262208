import {
  DETAILS,
  PromiseLogicError,
  type ErrorKind,
  type InputResult,
  type PromiseLogicErrorDetails,
} from '../errors/error.js';
import { builtInType } from '../errors/failure.js';
import { showSafely } from '../support/values.js';
import type { Settings } from './options.js';
import type { Rule } from './table.js';
import type { Tally } from './tally.js';

const MAX_NAMED = 3;

// The message reaches clients, so it says how an input ended and never quotes it.
function fateOf(result: InputResult): string | undefined {
  if (result.status !== 'rejected') return result.status === 'fulfilled' ? 'succeeded' : undefined;
  const { reason } = result;
  return reason instanceof PromiseLogicError && reason.kind === 'timeout' ? 'timed out' : 'failed';
}

/** Such as `"card" and "wallet"`, or `inputs 0, 1, 2 and 7 more`. */
function inputsThat(fate: string, tally: Tally, fates: (string | undefined)[]): string {
  if (tally.total === 1 && !tally.names) return fates[0] === fate ? 'it' : '';
  const shown: string[] = [];
  let count = 0;
  for (let index = 0; index < fates.length; index++)
    if (fates[index] === fate && count++ < MAX_NAMED) shown.push(showSafely(tally.key(index)));
  if (count > MAX_NAMED) shown.push(`${count - MAX_NAMED} more`);
  const last = shown.pop();
  if (!last) return '';
  const noun = tally.names ? '' : count > 1 ? 'inputs ' : 'input ';
  return noun + (shown.length ? `${shown.join(', ')} and ${last}` : last);
}

function whatHappened(rule: Rule, tally: Tally, kind: ErrorKind, results: InputResult[]): string {
  const fates = results.map(fateOf);
  if (rule.compares && kind === 'split')
    return `${inputsThat('succeeded', tally, fates)} did not agree`;
  const blamed = kind === 'too-few' ? [] : ['succeeded'];
  if (kind !== 'too-many') blamed.push('failed', 'timed out');
  let text = '';
  for (const fate of blamed) {
    const inputs = inputsThat(fate, tally, fates);
    if (inputs) text += `${text && ' and '}${inputs} ${fate}`;
  }
  return text || (tally.total ? 'it has too few' : 'it has none');
}

/** Without the noise that a sum of fractions has. */
const tidy = (sum: number): number => +sum.toPrecision(12);

function demandOf(rule: Rule, settings: Settings, tally: Tally, kind: ErrorKind): string {
  const { total, need, poll } = tally;
  const verb = rule.compares ? 'agree' : 'succeed';
  if (settings.weights) {
    const { count, max = 0.5 } = settings;
    const least = count ?? (max < 1 ? `over ${tidy(max * poll!.total)}` : 'all');
    return `${least} of ${tidy(poll!.total)}, by weight, to ${verb}`;
  }
  if (total === 1 && need < 2) return `its input to ${kind === 'too-many' ? 'fail' : 'succeed'}`;
  return `${rule.words.replace('#', `${need}`)} ${total} input${total === 1 ? '' : 's'} to ${verb}`;
}

/** The error of a gate whose rule cannot hold. `decider` is the input whose arrival settled that. */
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
    `${rule.name} needs ${demandOf(rule, settings, tally, kind)}, but ${whatHappened(rule, tally, kind, results)}`;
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
