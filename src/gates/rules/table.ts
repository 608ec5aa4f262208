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
  overlay,
  type Settings,
} from './options.js';
import type { Tally } from './tally.js';

/** `undefined` while the outcome is still open. */
export type Verdict = 'passed' | ErrorKind | undefined;

/** How a gate's error puts its demand, with `#` for the gate's number, and when that is met. */
type Test = [words: string, judge: (tally: Tally) => Verdict];

/** The number that the test compares with. `rounding` is set where `total` is a sum of fractions. */
type Need = (total: number, settings: Settings, gate: string, rounding?: number) => number;

interface Yield {
  build(tally: Tally): unknown;
  /** Whether the value lists several inputs, so that the gate waits for all unless `early`. */
  several?: boolean;
  /** Whether the caller gets the reasons, which can hold the values that `accept` refused. */
  reasons?: boolean;
  /** Whether a fulfilled input stands; by default it does. The others are undone. */
  holds?(tally: Tally, index: number): boolean;
  /** Whether the caller gets the value of an input that stands; by default it does. */
  gives?(tally: Tally, index: number): boolean;
}

interface Traits {
  /** It takes one input, and not a list. */
  single?: boolean;
  /** It hands each outcome over as it arrives, so a later failure takes none of those back. */
  streams?: boolean;
  /** Only values that agree count. */
  compares?: boolean;
  /** It rejects with its input's own reason, unless it has an `errorType` or `errorMessage`. */
  passesReason?: boolean;
  /** It only passes a result on, which may well be an Observable or a list of undoables. */
  relays?: boolean;
  /** The custom type of a nested gate shows through it. */
  surfaces?: boolean;
}

export interface Rule extends Required<Traits> {
  name: string;
  words: string;
  judge: Test[1];
  need: Need;
  yields: Yield;
  takes: Record<string, Check>;
  /** Checks `options`, and lays them over `base`. */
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

const every: Test = ['all', (t) => (t.rejected ? 'too-few' : passIf(!t.pending))];
const atLeast: Test = ['at least # of', quorum];
const atMost: Test = ['at most # of', (t) => between(t, 0, t.need)];
const exactly: Test = ['exactly # of', (t) => between(t, t.need, t.need)];
const noneOf: Test = ['none of', exactly[1]];
const notAll: Test = ['fewer than # of', (t) => between(t, 0, t.total - 1)];
const allOrNone: Test = [
  'all or none of',
  (t) => (t.fulfilled && t.rejected ? 'split' : passIf(!t.pending || t.total === 1)),
];
const first: Test = [
  'the first of',
  (t) => (t.rejected || !t.total ? 'too-few' : passIf(t.fulfilled)),
];
const agreeing: Test = [
  'at least # of',
  (t) => {
    const verdict = quorum(t);
    return verdict === 'too-few' && t.poll!.grouping!.members.size < t.fulfilled
      ? 'split'
      : verdict;
  },
];
const always: Test = ['', (t) => passIf(!t.pending)];
const anyValue: Test = ['', (t) => passIf(t.fulfilled || !t.pending)];
const anyReason: Test = ['', (t) => passIf(t.rejected || !t.pending)];

const all: Need = (total) => total;
const one: Need = () => 1;
const none: Need = () => 0;
const count: Need = (_, settings, gate, rounding = 0) => {
  const need = settings.count ?? refuse(`${gate}: count`, undefined, 'a whole number from 0');
  // However small a count is, no votes at all must not reach it.
  return need && Math.max(need - rounding, Number.MIN_VALUE);
};
const share: Need = (total, settings, gate, rounding = 0) => {
  if (settings.count) return count(total, settings, gate, rounding);
  const { max = 0.5 } = settings;
  if (rounding) return Math.min(max * total + rounding, total - rounding);
  // Dividing is exact where multiplying is not: 29 / 100 is 0.29, but 0.29 * 100 is below 29.
  let need = Math.floor(max * total);
  while (need < total && need / total <= max) need++;
  return need || 1;
};

const values: Yield = { build: (t) => t.values(), several: true };
const winner: Yield = { build: (t) => t.value(t.winner) };
const agreed: Yield = {
  ...winner,
  holds: (t, index) => t.poll!.grouping!.members.has(index),
  gives: (t, index) => index === t.winner,
};
const reason: Yield = { build: (t) => t.reasons()[0 as never], reasons: true };
const reasons: Yield = {
  build: (t) => t.reasons(),
  several: true,
  reasons: true,
  holds: () => false,
};
const outcomes: Yield = { build: (t) => t.outcomes(), reasons: true };
const nothing: Yield = { build: () => undefined, reasons: true };

type Row = [Test, Need, Yield, takes: Rule['takes'], traits?: Traits];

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
  relays: false,
  surfaces: false,
};

function ruleOf(name: string, [[words, judge], need, yields, takes, traits]: Row): Rule {
  const readOwn = optionsReader<Settings>(name, takes);
  const read: Rule['read'] = (options, base = NO_SETTINGS) => overlay(base, readOwn(options), name);
  return { name, words, judge, need, yields, takes, read, ...NO_TRAITS, ...traits };
}

export const RULES = Object.fromEntries(
  Object.entries(TABLE).map(([name, row]) => [name, ruleOf(name, row)]),
) as Record<GateName, Rule>;

const ONE_INPUT: Traits = { single: true, passesReason: true };

export const STEP_RULE = ruleOf('step', [every, one, winner, GATE, ONE_INPUT]);
/** `maxTimer` over a promise or a task is a step with a time limit. */
export const TIMER_RULE: Rule = { ...STEP_RULE, name: 'maxTimer', relays: true };
