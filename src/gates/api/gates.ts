import { DEFAULT_HOST, defaultsFor, type Host } from '../engine/host.js';
import { Run } from '../engine/run.js';
import { createFlipFlop } from './flip-flop.js';
import type { Gates } from './gate-types.js';
import { streamOf } from './stream.js';
import { RULES, type Rule } from '../rules/table.js';

function createGate(rule: Rule, host: Host): (inputs: unknown, options?: unknown) => unknown {
  const defaults = defaultsFor(rule, host);
  return (inputs, options) => {
    const run = new Run(rule, defaults, host);
    const result = rule === RULES.stream ? streamOf(run) : run.promise;
    run.begin(rule === RULES.not ? [inputs] : inputs, options);
    return result;
  };
}

/** One function for each row of the table, tied to a host's defaults and observers. */
export const createGates = (host: Host): Gates =>
  Object.fromEntries(
    Object.values(RULES).map((rule) => [rule.name, createGate(rule, host)]),
  ) as unknown as Gates;

/** Every gate in one object. Its members are safe to destructure. */
export const PromiseLogic: Readonly<Gates & { createFlipFlop: typeof createFlipFlop }> = {
  ...createGates(DEFAULT_HOST),
  createFlipFlop,
};

export const {
  and,
  or,
  xor,
  nand,
  nor,
  xnor,
  majority,
  not,
  race,
  allSettled,
  allFulfilled,
  allRejected,
  atLeast,
  atMost,
  exactly,
  consensus,
  stream,
} = PromiseLogic;
