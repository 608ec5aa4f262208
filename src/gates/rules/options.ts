import {
  check,
  checkBoolean,
  checkCount,
  checkFunction,
  checkNumber,
  checkSignal,
  checkText,
  checkTime,
  refuse,
  type Check,
} from '../support/arguments.js';
import { ownTag } from '../support/values.js';
import type { HedgePolicy } from '../types/hedge-policy.js';
import type { ConsensusOptions } from '../types/option-types.js';
import { checkAmount, checkWeights, type Weights } from './weights.js';

type NumericOption = 'timeout' | 'inputTimeout' | 'concurrency' | 'max' | 'count' | 'tolerance';

/** A gate's options after they have been checked, with numeric text turned into numbers. */
export type Settings = Omit<ConsensusOptions, NumericOption | 'hedge' | 'weights'> & {
  [K in NumericOption]?: number;
} & {
  hedge?: number | HedgePolicy;
  weights?: Weights;
  /** The module's `timeout`, which applies only if the call has no time limit of its own. */
  defaultTimeout?: number;
};

export const NO_SETTINGS: Settings = {};

// With `weights` a count may be a fraction, so it is `mergeSettings` that checks for a whole number.
const countFrom = (least: 0 | 1): Check<number> =>
  checkNumber(
    `a whole number from ${least}`,
    (count) => count < Infinity && (least ? count > 0 : count >= 0),
  );

const checkHedge: Check = (hedge, name) => {
  if (typeof hedge === 'number' || (typeof hedge === 'string' && !isNaN(+hedge)))
    return checkTime(hedge, name);
  if (ownTag(hedge) === 'AdaptiveHedge') return hedge;
  return refuse(name, hedge, 'a number of ms, or what adaptiveHedge() returns');
};

// The options that each family of gates takes, each with its check. `table.ts` assigns them.
export const COMMON = {
  name: checkText,
  timeout: checkTime,
  inputTimeout: checkTime,
  signal: checkSignal,
  concurrency: checkCount,
  accept: checkFunction,
  fatal: checkFunction,
  onUndoError: checkFunction,
};
export const COLLECT = { ...COMMON, early: checkBoolean };
export const GATE = { ...COLLECT, errorType: checkText, errorMessage: checkText };
export const HEDGE = {
  ...GATE,
  hedge: checkHedge,
  stragglers: check('"keep" or "cancel"', (value) => value === 'keep' || value === 'cancel'),
};
export const COUNT = { ...GATE, count: countFrom(0) };
export const AT_LEAST = { ...HEDGE, ...COUNT, weights: checkWeights };
export const MAJORITY = {
  ...HEDGE,
  max: checkNumber('from 0 to 1', (max) => max >= 0 && max <= 1),
  weights: checkWeights,
};
export const CONSENSUS = {
  ...MAJORITY,
  count: countFrom(1),
  by: checkFunction,
  tolerance: checkAmount,
};

/** Merges a call's checked options into `base`, the defaults of its module or decorator. */
export function mergeSettings(base: Settings, own: Settings, gate: string): Settings {
  if (own.max !== undefined && own.count) refuse(`${gate}: max`, own.max, 'unset beside count');
  if (own.count !== undefined && own.count % 1 && !(own.weights ?? base.weights))
    refuse(`${gate}: count`, own.count, 'a whole number, unless there are weights', RangeError);
  if (base === NO_SETTINGS) return own;
  // `count` outranks `max`, so a call's own `max` has to remove an inherited `count`.
  return own.max === undefined ? { ...base, ...own } : { ...base, count: undefined, ...own };
}
