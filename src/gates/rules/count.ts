import type { ErrorKind } from '../errors/error.js';
import type { Names } from '../types/input-types.js';
import { EqualValues, NearValues, type Grouping } from './agreement.js';
import type { Settings } from './options.js';
import { Poll } from './poll.js';
import type { Rule } from './table.js';
import { Tally } from './tally.js';
import { weigh } from './weights.js';

const groupingFor = ({ tolerance }: Settings): Grouping =>
  tolerance === undefined ? new EqualValues() : new NearValues(tolerance);

/** The empty tally of one call, which counts as the rule and the options say. */
export function tallyFor(rule: Rule, settings: Settings, total: number, names?: Names): Tally {
  if (!rule.compares && !settings.weights)
    return new Tally(total, rule.need(total, settings, rule.name), names);
  const weights =
    settings.weights && weigh(settings.weights, names?.keys ?? [...Array(total).keys()], rule.name);
  const poll = new Poll(total, weights, rule.compares ? groupingFor(settings) : undefined);
  return new Tally(total, rule.need(poll.total, settings, rule.name, poll.rounding), names, poll);
}

/** The kinds of error that a rule can give. They are found by trying it, so no list goes stale. */
export function failureKinds(rule: Rule): ErrorKind[] {
  const total = rule.single ? 1 : 3;
  return [...Array(total + 1).keys()].flatMap((fulfilled) => {
    const tally = tallyFor(rule, { count: 2 }, total);
    for (let index = 0; index < total; index++) {
      if (index < fulfilled) tally.vote(index, index, index);
      else tally.reject(index, undefined);
    }
    const verdict = rule.judge(tally);
    return verdict && verdict !== 'passed' ? [verdict] : [];
  });
}
