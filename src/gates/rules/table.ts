import { optionsReader, refuse, type Check } from '../support/arguments.js';
import type { Tally } from './tally.js';
import type { ErrorKind } from '../errors/error.js';
import type { GateName } from '../api/gate-types.js';
import {
  COLLECT,
  COMMON,
  CONSENSUS,
  COUNT,
  GATE,
  HEDGE,
  MAJORITY,
  type Settings,
} from './options.js';

/** `undefined` while the outcome is still open. */
export type Verdict = 'passed' | ErrorKind | undefined;

/** When a gate succeeds, and how its error puts that; `#` stands for the gate's number. */
type Test = [words: string, judge: (tally: Tally) => Verdict];

/** The number that the test compares with. Short of it, only the last input's value is judged. */
type Need = (total: number, settings: Settings, gate: string) => number;

interface Yield {
  build(tally: Tally): unknown;
  /** Whether the value lists several inputs, so that the gate waits for all unless `early`. */
  several?: boolean;
  /** Whether a fulfilled input is part of the value; by default it is. The others are undone. */
  holds?(tally: Tally, index: number): boolean;
}

export interface Rule {
  name: string;
  words: string;
  judge: Test[1];
  need: Need;
  yields: Yield;
  takes: Record<string, Check>;
  read(options: unknown): Settings;
}

function between({ fulfilled, pending }: Tally, least: number, most: number): Verdict {
  if (fulfilled > most) return 'too-many';
  if (fulfilled + pending < least) return 'too-few';
  return fulfilled >= least && fulfilled + pending <= most ? 'passed' : undefined;
}

const passIf = (condition: unknown): Verdict => (condition ? 'passed' : undefined);

const atLeast: Test = ['at least #', (t) => between(t, t.need, t.total)];
const atMost: Test = ['at most #', (t) => between(t, 0, t.need)];
const exactly: Test = ['exactly #', (t) => between(t, t.need, t.need)];
const notAll: Test = ['fewer than #', (t) => between(t, 0, t.total - 1)];
const allOrNone: Test = [
  'all or none',
  (t) => (t.fulfilled && t.rejected ? 'split' : passIf(!t.pending || t.total === 1)),
];
const first: Test = [
  'the first',
  (t) => (t.rejected || !t.total ? 'too-few' : passIf(t.fulfilled)),
];
const agreeing: Test = [
  'the same value from #',
  (t) => {
    if (t.votes + t.pending >= t.need) return passIf(t.votes >= t.need);
    return t.votes < t.fulfilled ? 'split' : 'too-few';
  },
];
const always: Test = ['', (t) => passIf(!t.pending)];
const anyValue: Test = ['', (t) => passIf(t.fulfilled || !t.pending)];
const anyReason: Test = ['', (t) => passIf(t.rejected || !t.pending)];

const all: Need = (total) => total;
const one: Need = () => 1;
const none: Need = () => 0;
const count: Need = (_, settings, gate) =>
  settings.count ?? refuse(`${gate}: count`, undefined, 'a whole number from 0');
const share: Need = (total, { count, max = 0.5 }) => {
  if (count) return count;
  // Dividing is exact where multiplying is not: 29 / 100 is 0.29, but 0.29 * 100 is below 29.
  let need = Math.floor(max * total);
  while (need < total && need / total <= max) need++;
  return need || 1;
};

const values: Yield = { build: (t) => t.values(), several: true };
const winner: Yield = { build: (t) => t.cells[t.leader] };
const agreed: Yield = { ...winner, holds: (t, index) => t.ballot!.leaders.has(index) };
const reason: Yield = { build: (t) => t.reasons()[0 as never] };
const reasons: Yield = { build: (t) => t.reasons(), several: true, holds: () => false };
const outcomes: Yield = { build: (t) => t.outcomes() };

type Row = [Test, Need, Yield, takes: Rule['takes']];

const TABLE: Record<GateName, Row> = {
  and: [exactly, all, values, GATE],
  or: [atLeast, one, winner, HEDGE],
  xor: [exactly, one, winner, GATE],
  nand: [notAll, all, values, GATE],
  nor: [exactly, none, values, GATE],
  xnor: [allOrNone, none, values, GATE],
  majority: [atLeast, share, values, MAJORITY],
  not: [exactly, none, reason, GATE],
  race: [first, one, winner, GATE],
  allSettled: [always, none, outcomes, COMMON],
  allFulfilled: [anyValue, none, values, COLLECT],
  allRejected: [anyReason, none, reasons, COLLECT],
  atLeast: [atLeast, count, values, { ...HEDGE, ...COUNT }],
  atMost: [atMost, count, values, COUNT],
  exactly: [exactly, count, values, COUNT],
  consensus: [agreeing, share, agreed, CONSENSUS],
  stream: [always, none, winner, COMMON],
};

export const RULES = Object.fromEntries(
  Object.entries(TABLE).map(([name, [[words, judge], need, yields, takes]]): [string, Rule] => [
    name,
    { name, words, judge, need, yields, takes, read: optionsReader(name, takes) },
  ]),
) as Record<GateName, Rule>;

/** `maxTimer` over a promise or task is a race of one, with a time limit. */
export const TIMER_RULE: Rule = { ...RULES.race, name: 'maxTimer' };
