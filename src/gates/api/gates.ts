import { DEFAULT_HOST, defaultsFor, type Host } from '../engine/host.js';
import { Run } from '../engine/run.js';
import { RULES, STEP_RULE, type Rule } from '../rules/table.js';
import { createFlipFlop } from './flip-flop.js';
import type { Gates, Step } from './gate-types.js';
import { streamOf } from './stream.js';

function createGate(rule: Rule, host: Host): (inputs: unknown, options?: unknown) => unknown {
  const defaults = defaultsFor(rule, host);
  if (rule.streams)
    return (inputs, options) => streamOf(new Run(rule, defaults, host), inputs, options);
  return (inputs, options) => {
    const run = new Run(rule, defaults, host);
    const { promise } = run;
    run.begin(rule.single ? [inputs] : inputs, options);
    return promise;
  };
}

export const createStep = (host: Host): Step => createGate(STEP_RULE, host) as Step;

/** One function for each row of the table, tied to a host's defaults and observers. */
export const createGates = (host: Host): Gates =>
  Object.fromEntries(
    Object.values(RULES).map((rule) => [rule.name, createGate(rule, host)]),
  ) as unknown as Gates;

/** Every gate in one object. Its members are safe to destructure. */
export const PromiseLogic: Readonly<Gates & { step: Step; createFlipFlop: typeof createFlipFlop }> =
  {
    ...createGates(DEFAULT_HOST),
    step: createStep(DEFAULT_HOST),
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
  step,
} = PromiseLogic;
