import type { ErrorKind } from '../errors/error.js';
import { optionsReader, refuse, type Check } from '../support/arguments.js';
import type { GateName } from '../types/names.js';
import {
  AT_LEAST,
  COLLECT,
  COMMON,
  CONSENSUS,
  COUNT,
  GATE,
  HEDGE,
  MAJORITY,
  NO_SETTINGS,
  mergeSettings,
  type Settings,
} from './options.js';
import { tallyFor, type Tally } from './tally.js';

/** `undefined` while the outcome is still open. */
export type Verdict = 'passed' | ErrorKind | undefined;

/** When a gate passes. `words` states that in its error, with `#` for the threshold. */
type Condition = [words: string, judge: (tally: Tally) => Verdict];

/** The number that the condition compares with. `rounding` is set if weights have fractions. */
type Threshold = (total: number, settings: Settings, gate: string, rounding?: number) => number;

/** What a gate gives when it passes. */
interface Output {
  build(tally: Tally): unknown;
  /** Whether the value lists several inputs, so that the gate waits for all unless `early`. */
  several?: boolean;
  /** Whether the caller gets the reasons, which can hold the values that `accept` refused. */
  reasons?: boolean;
  /** Whether a fulfilled input is kept, as by default. Otherwise it is undone. */
  keeps?(tally: Tally, index: number): boolean;
  /** Whether the caller gets the value of an input that is kept, as by default. */
  gives?(tally: Tally, index: number): boolean;
}

/** How a gate differs from the usual. */
interface Traits {
  /** It takes one input, and not a list. */
  single?: boolean;
  /** It gives each outcome as it arrives, and a later failure does not undo those. */
  streams?: boolean;
  /** Only values that agree count. */
  compares?: boolean;
  /** It rejects with its input's own reason, unless it has an `errorType` or `errorMessage`. */
  passesReason?: boolean;
  /** It is `maxTimer`, which passes any result on unchecked, even an Observable. */
  isTimer?: boolean;
  /** If a nested gate with an `errorType` fails it, its own error takes that type and message. */
  surfaces?: boolean;
}

/** All that the engine needs to know of one gate. */
export interface Rule extends Required<Traits> {
  name: string;
  words: string;
  judge: Condition[1];
  need: Threshold;
  output: Output;
  /** The options that the gate takes, each with its check. */
  takes: Record<string, Check>;
  /** Checks `options`, and merges them into `base`. */
  read(options: unknown, base?: Settings): Settings;
}

function between({ fulfilled, pending }: Tally, least: number, most: number): Verdict {
  if (fulfilled > most) return 'too-many';
  if (fulfilled + pending < least) return 'too-few';
  return fulfilled >= least && fulfilled + pending <= most ? 'passed' : undefined;
}

const passIf = (condition: unknown): Verdict => (condition ? 'passed' : undefined);

const quorum = (t: Tally): Verdict =>
  t.reachable < t.need ? 'too-few' : passIf(t.votes >= t.need);

const every: Condition = ['all', (t) => (t.rejected ? 'too-few' : passIf(!t.pending))];
const atLeast: Condition = ['at least # of', quorum];
const atMost: Condition = ['at most # of', (t) => between(t, 0, t.need)];
const exactly: Condition = ['exactly # of', (t) => between(t, t.need, t.need)];
const noneOf: Condition = ['none of', exactly[1]];
const notAll: Condition = ['fewer than # of', (t) => between(t, 0, t.total - 1)];
const allOrNone: Condition = [
  'all or none of',
  (t) => (t.fulfilled && t.rejected ? 'split' : passIf(!t.pending || t.total === 1)),
];
const first: Condition = [
  'the first of',
  (t) => (t.rejected || !t.total ? 'too-few' : passIf(t.fulfilled)),
];
const agreeing: Condition = [
  'at least # of',
  (t) => {
    const verdict = quorum(t);
    return verdict === 'too-few' && t.poll!.grouping!.members.size < t.fulfilled
      ? 'split'
      : verdict;
  },
];
const always: Condition = ['', (t) => passIf(!t.pending)];
const anyValue: Condition = ['', (t) => passIf(t.fulfilled || !t.pending)];
const anyReason: Condition = ['', (t) => passIf(t.rejected || !t.pending)];

const all: Threshold = (total) => total;
const one: Threshold = () => 1;
const none: Threshold = () => 0;
const count: Threshold = (_, settings, gate, rounding = 0) => {
  const need = settings.count ?? refuse(`${gate}: count`, undefined, 'a whole number from 0');
  // The allowance for rounding must not take a tiny count to 0, which would pass with no votes.
  return need && Math.max(need - rounding, Number.MIN_VALUE);
};
/** The least weight that is more than the share `max` of the total. */
const share: Threshold = (total, settings, gate, rounding = 0) => {
  if (settings.count) return count(total, settings, gate, rounding);
  const { max = 0.5 } = settings;
  if (rounding) return Math.min(max * total + rounding, total - rounding);
  // Dividing is exact where multiplying is not: 29 / 100 is 0.29, but 0.29 * 100 is below 29.
  let need = Math.floor(max * total);
  while (need < total && need / total <= max) need++;
  return need || 1;
};

const values: Output = { build: (t) => t.values(), several: true };
const winner: Output = { build: (t) => t.value(t.winner) };
const agreed: Output = {
  ...winner,
  keeps: (t, index) => t.poll!.grouping!.members.has(index),
  gives: (t, index) => index === t.winner,
};
const reason: Output = { build: (t) => t.reasons()[0 as never], reasons: true };
const reasons: Output = {
  build: (t) => t.reasons(),
  several: true,
  reasons: true,
  keeps: () => false,
};
const outcomes: Output = { build: (t) => t.outcomes(), reasons: true };
const nothing: Output = { build: () => undefined, reasons: true };

type Row = [Condition, Threshold, Output, takes: Rule['takes'], traits?: Traits];

const TABLE: Record<GateName, Row> = {
  and: [every, all, values, GATE, { surfaces: true }],
  or: [atLeast, one, winner, HEDGE],
  xor: [exactly, one, winner, GATE],
  nand: [notAll, all, values, GATE],
  nor: [noneOf, none, values, GATE],
  xnor: [allOrNone, none, values, GATE],
  majority: [atLeast, share, values, MAJORITY],
  not: [noneOf, none, reason, GATE, { single: true }],
  race: [first, one, winner, GATE, { passesReason: true }],
  allSettled: [always, none, outcomes, COMMON],
  allFulfilled: [anyValue, none, values, COLLECT],
  allRejected: [anyReason, none, reasons, COLLECT],
  atLeast: [atLeast, count, values, AT_LEAST],
  atMost: [atMost, count, values, COUNT],
  exactly: [exactly, count, values, COUNT],
  consensus: [agreeing, share, agreed, CONSENSUS, { compares: true }],
  stream: [always, none, nothing, COMMON, { streams: true }],
};

const NO_TRAITS: Required<Traits> = {
  single: false,
  streams: false,
  compares: false,
  passesReason: false,
  isTimer: false,
  surfaces: false,
};

function ruleOf(name: string, [[words, judge], need, output, takes, traits]: Row): Rule {
  const readOwn = optionsReader<Settings>(name, takes);
  const read: Rule['read'] = (options, base = NO_SETTINGS) =>
    mergeSettings(base, readOwn(options), name);
  return { name, words, judge, need, output, takes, read, ...NO_TRAITS, ...traits };
}

export const RULES = Object.fromEntries(
  Object.entries(TABLE).map(([name, row]) => [name, ruleOf(name, row)]),
) as Record<GateName, Rule>;

const ONE_INPUT: Traits = { single: true, passesReason: true };

export const STEP_RULE = ruleOf('step', [every, one, winner, GATE, ONE_INPUT]);
/** `maxTimer` over a promise or a task is a step with a time limit. */
export const TIMER_RULE: Rule = { ...STEP_RULE, name: 'maxTimer', isTimer: true };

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
