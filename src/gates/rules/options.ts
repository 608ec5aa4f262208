import {
  checkBoolean,
  checkFunction,
  checkNumber,
  checkSignal,
  checkText,
  checkTime,
  refuse,
  type Check,
} from '../support/arguments.js';
import type { ConsensusOptions } from '../types/option-types.js';
import type { Rule } from './table.js';

type NumericOption = 'timeout' | 'inputTimeout' | 'concurrency' | 'hedge' | 'max' | 'count';

/** A gate's options once checked. */
export type Settings = Omit<ConsensusOptions, NumericOption> & { [K in NumericOption]?: number };

export const NO_SETTINGS: Settings = {};

const wholeFrom = (least: number): Check<number> =>
  checkNumber(`a whole number from ${least}`, (value) => Number.isInteger(value) && value >= least);

export const COMMON = {
  name: checkText,
  timeout: checkTime,
  inputTimeout: checkTime,
  signal: checkSignal,
  concurrency: checkNumber(
    'a whole number from 1, or Infinity',
    (n) => n >= 1 && Math.floor(n) === n,
  ),
  accept: checkFunction,
  onUndoError: checkFunction,
};
export const COLLECT = { ...COMMON, early: checkBoolean };
export const GATE = { ...COLLECT, errorType: checkText, errorMessage: checkText };
export const HEDGE = { ...GATE, hedge: checkTime };
export const COUNT = { ...GATE, count: wholeFrom(0) };
export const MAJORITY = {
  ...HEDGE,
  max: checkNumber('from 0 to 1', (max) => max >= 0 && max <= 1),
};
export const CONSENSUS = { ...MAJORITY, count: wholeFrom(1), by: checkFunction };

/** Checks `options` for one gate, and lays them over `base`. */
export function readSettings(rule: Rule, options: unknown, base: Settings): Settings {
  const own = rule.read(options);
  if (own.max !== undefined && own.count)
    refuse(`${rule.name}: max`, own.max, 'unset beside count');
  if (base === NO_SETTINGS) return own;
  // `count` outranks `max`, so a call's own `max` has to remove an inherited `count`.
  return own.max === undefined ? { ...base, ...own } : { ...base, count: undefined, ...own };
}
