import { DEFAULT_HOST, defaultsFor, type Host } from '../engine/host.js';
import { GateRun } from '../engine/gate-run.js';
import { RULES, STEP_RULE, type Rule } from '../rules/table.js';
import { createFlipFlop } from './flip-flop.js';
import type { Gates, Step } from './gate-types.js';
import { streamOf } from './stream.js';

function createGate(rule: Rule, host: Host): (inputs: unknown, options?: unknown) => unknown {
  const defaults = defaultsFor(rule, host);
  if (rule.streams)
    return (inputs, options) => streamOf(new GateRun(rule, defaults, host), inputs, options);
  return (inputs, options) => {
    const run = new GateRun(rule, defaults, host);
    const { promise } = run;
    run.begin(rule.single ? [inputs] : inputs, options);
    return promise;
  };
}

export const createStep = (host: Host): Step => createGate(STEP_RULE, host) as Step;

/** One function for each gate's rule, with the host's defaults and observers. */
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

/**
 * Gives every input's value, in the shape of the inputs. At the first failure it cancels the other
 * tasks, undoes what was written, and rejects with an `AND_ERROR`.
 *
 * @example
 * ```ts
 * const { receipt } = await and({ receipt: charge, stock: reserve });
 * ```
 */
export const and: Gates['and'] = PromiseLogic.and;

/**
 * Gives the first value to arrive, and cancels the other tasks. It rejects with an `OR_ERROR` if
 * every input fails.
 *
 * @example
 * ```ts
 * // The backup starts only if the primary fails, or takes more than 50 ms.
 * const answer = await or([primary, backup], { hedge: 50 });
 * ```
 */
export const or: Gates['or'] = PromiseLogic.or;

/** Gives the value of the one input that succeeds. None, or two, is an `XOR_ERROR`. */
export const xor: Gates['xor'] = PromiseLogic.xor;

/** Gives the fulfilled values, if at least one input fails. Otherwise it is a `NAND_ERROR`. */
export const nand: Gates['nand'] = PromiseLogic.nand;

/** Succeeds, with no values, if every input fails. Any success is a `NOR_ERROR`. */
export const nor: Gates['nor'] = PromiseLogic.nor;

/** Gives the fulfilled values, if all inputs succeed or none does. A mix is an `XNOR_ERROR`. */
export const xnor: Gates['xnor'] = PromiseLogic.xnor;

/**
 * Gives the fulfilled values, if more than half of the inputs (or the share `max`) succeed.
 * Otherwise it rejects with a `MAJORITY_ERROR`.
 *
 * @example
 * ```ts
 * const answers = await majority(replicas, { early: true, timeout: 2000 });
 * ```
 */
export const majority: Gates['majority'] = PromiseLogic.majority;

/** Gives the reason of its one input, if that fails. A success is a `NOT_ERROR`. */
export const not: Gates['not'] = PromiseLogic.not;

/** Settles as the first input to settle does, and cancels the other tasks. */
export const race: Gates['race'] = PromiseLogic.race;

/** Gives every input's outcome, as `Promise.allSettled` does, in the shape of the inputs. */
export const allSettled: Gates['allSettled'] = PromiseLogic.allSettled;

/** Gives the values of the inputs that succeed, however few. */
export const allFulfilled: Gates['allFulfilled'] = PromiseLogic.allFulfilled;

/** Gives the reasons of the inputs that fail, however few. */
export const allRejected: Gates['allRejected'] = PromiseLogic.allRejected;

/** Gives the fulfilled values, if there are `count` or more. Fewer is an `AT_LEAST_ERROR`. */
export const atLeast: Gates['atLeast'] = PromiseLogic.atLeast;

/** Gives the fulfilled values, if there are `count` or fewer. More is an `AT_MOST_ERROR`. */
export const atMost: Gates['atMost'] = PromiseLogic.atMost;

/** Gives the fulfilled values, if there are exactly `count`. Otherwise it is an `EXACTLY_ERROR`. */
export const exactly: Gates['exactly'] = PromiseLogic.exactly;

/**
 * Gives the value that more than half of the inputs (or `count`, or the share `max`) agree on.
 * Otherwise it rejects with a `CONSENSUS_ERROR`.
 *
 * @example
 * ```ts
 * const price = await consensus([async () => 101, async () => 101, async () => 250]);
 * ```
 */
export const consensus: Gates['consensus'] = PromiseLogic.consensus;

/**
 * Yields each input's outcome as it arrives. Leaving the loop cancels the tasks that are left.
 *
 * @example
 * ```ts
 * for await (const entry of stream(replicas, { concurrency: 2 })) {
 *   console.log(entry.key, entry.status);
 * }
 * ```
 */
export const stream: Gates['stream'] = PromiseLogic.stream;

/**
 * Runs one input and gives its value, so that a single call can be timed, cancelled and undone. It
 * rejects with the input's own reason, unless `errorType` or `errorMessage` asks for a `STEP_ERROR`.
 *
 * @example
 * ```ts
 * const receipt = await step(charge, { timeout: 5000 });
 * ```
 */
export const step: Step = PromiseLogic.step;
