import type { RuntimeProvider } from '../durable/runtime.js';
import { STEP_JOURNAL } from '../durable/steps/durable-step.js';
import { show } from '../gates/internal.js';
import { Coverage } from './coverage.js';
import { readSettings, type ExploreFaultsOptions, type Fault, type Settings } from './options.js';
import { remediesFor } from './remedies.js';
import { checkFailed, hung, noPoint, rejectedWithNoFault, type FailedRun } from './report.js';
import { Runner } from './runner.js';
import { isOfUndo, NO_FAULT, Scenario, type Run } from './scenario.js';
import { pause } from './scheduler.js';
import type { Trace } from './trace.js';

/** What an exploration that found nothing wrong has covered. */
export interface ExplorationReport {
  /** How often `run` was called, the run with no fault included. */
  runs: number;
  /** How many tasks, undoables, durable steps, durable undos and commits those runs reached. */
  points: number;
}

/**
 * Fails the code under test in every way that this package knows, one run for each, and calls
 * `check` after each run. If `check` throws, it rejects with an {@link ExplorationError} that tells
 * the simplest such run, and the usual remedy.
 *
 * It sees what gates and `step` start. It cannot fail a plain `await`, nor race two requests.
 *
 * @example
 * ```ts
 * const charges = new Set<string>();
 * const orders: string[] = [];
 * const cancel = () => charges.delete('order-1');
 * const pay = undoable(() => charges.add('order-1'), cancel, { onRejected: cancel });
 *
 * await exploreFaults({
 *   before: () => (charges.clear(), (orders.length = 0)),
 *   run: () => atomic(async () => (await step(pay), orders.push('order-1'))),
 *   check: () => charges.size === orders.length,
 * });
 * ```
 */
export async function exploreFaults<T>(
  options: ExploreFaultsOptions<T>,
): Promise<ExplorationReport> {
  const settings = readSettings(options);
  const runner = new Runner(settings, journalOf(settings));
  runner.install();
  try {
    return await new Exploration(settings, runner).explore();
  } finally {
    runner.uninstall();
  }
}

function journalOf({ app, faults }: Settings): object | undefined {
  let journal: object | undefined;
  try {
    journal = app?.get<RuntimeProvider>(STEP_JOURNAL).runtime.services;
  } catch {
    // That is how Nest says that the app has no such provider.
  }
  if (journal || !faults?.includes('crash')) return journal;
  throw new TypeError(
    "exploreFaults: the fault 'crash' needs the option app, with DurableUndoModule imported",
  );
}

/** What makes an undo run, for a `faults` that lists only those of an undo. */
const LEAD_TO_UNDO: readonly Fault[] = ['reject', 'lost-reply', 'throw-after'];

/** The search over scenarios: breadth first, so that those with fewer faults come first. */
class Exploration {
  readonly #failures: FailedRun[] = [];
  readonly #passed: Run[] = [];
  readonly #coverage = new Coverage();
  /** Whether `check` gave `true` for the run with no fault, so that its 0 or `null` means false. */
  #isPredicate = false;

  constructor(
    private readonly settings: Settings,
    private readonly runner: Runner,
    private runs = 0,
  ) {}

  async explore(): Promise<ExplorationReport> {
    const { settings } = this;
    const { only, maxRuns } = settings;
    const first = new Scenario();
    const baseline = await this.#runWithNoFault(first);
    const queue = this.#extensions(first, baseline);
    // Which calls are known by their place, as in `and(2)`, takes a second run to find out.
    if (only?.match(/\(\d+\)/) && this.#dropsNames(baseline, await this.#run(first)))
      return this.#startAgain();
    let tried = 0;
    for (; tried < queue.length && this.runs < maxRuns; tried++) {
      const scenario = queue[tried];
      const trace = await this.#run(scenario);
      if (!trace.injected.length && this.#dropsNames(baseline, trace)) return this.#startAgain();
      const passed = await this.#judge(scenario, trace);
      // A race between real calls can go another way, and leave no place for a fault.
      if (passed?.injected.length === scenario.plan.size)
        queue.push(...this.#extensions(scenario, passed));
    }

    const untried = queue.length - tried;
    if (this.#failures.length) throw this.#error(untried);
    if (untried)
      throw new RangeError(
        `exploreFaults needs at least ${this.runs + untried} runs, and maxRuns is ${maxRuns}. ` +
          'Raise maxRuns, or lower depth, or choose fewer faults',
      );
    if (only !== undefined && only !== NO_FAULT && !queue.some(({ id }) => id === only))
      throw new RangeError(
        `exploreFaults: only is ${show(only)}, and no scenario has that id. ` +
          'If the code has changed, leave out only',
      );
    if (only !== NO_FAULT) this.#coverage.reportGaps(settings, baseline);
    return { runs: this.runs, points: this.#coverage.points.size };
  }

  /** Stops knowing calls by the names that two runs with no fault do not share, such as row ids. */
  #dropsNames({ userNames: before }: Trace, { userNames: now }: Trace): boolean {
    const shared = new Set([...before].filter((name) => now.has(name)));
    const differs = shared.size < before.size && shared.size < now.size;
    if (differs) this.runner.stableNames = shared;
    return differs;
  }

  #startAgain(): Promise<ExplorationReport> {
    return new Exploration(this.settings, this.runner, this.runs).explore();
  }

  async #runWithNoFault(scenario: Scenario): Promise<Trace> {
    const { runner } = this;
    let trace = await this.#run(scenario);
    if (!trace.points.size && runner.sawOtherGates) {
      runner.takesAllGates = true;
      trace = await this.#run(scenario);
    }
    if (trace.outcome?.status === 'rejected')
      throw rejectedWithNoFault(trace, trace.outcome.reason);
    if (!trace.points.size) throw noPoint(trace);
    if (!(await this.#judge(scenario, trace))) throw this.#error(0);
    return trace;
  }

  async #run(scenario: Scenario): Promise<Trace> {
    const { before, hangTimeout } = this.settings;
    await before?.();
    this.runs++;
    const { trace, pending } = await this.runner.run(scenario);
    if (pending) throw hung(scenario, trace, pending, hangTimeout);
    return trace;
  }

  /** Gives the trace of the scenario's run, if that passed. */
  async #judge(scenario: Scenario, trace: Trace): Promise<Trace | undefined> {
    const { branches } = this.runner;
    const failure = trace.isSkipped ? undefined : await this.#failureOf(scenario, trace);
    // A branch that outlived its run may be to blame, so the first failure has to be seen again.
    if (failure && !this.#failures.length && branches.hasHurried && !branches.isPatient) {
      branches.isPatient = true;
      await pause(branches.patience);
      const passed = await this.#judge(scenario, await this.#run(scenario));
      branches.isPatient = !this.#failures.length;
      return passed;
    }
    this.#coverage.add(scenario, trace);
    if (trace.isSkipped) return undefined;
    if (!failure) this.#passed.push({ scenario, trace });
    else if (scenario.isDoubtfulIn(trace)) this.#coverage.doubtful.push(scenario);
    else this.#failures.push(failure);
    return failure ? undefined : trace;
  }

  async #failureOf(scenario: Scenario, trace: Trace): Promise<FailedRun | undefined> {
    const { check } = this.settings;
    const [stuck] = trace.stuck;
    try {
      const result = await check(trace.outcome!);
      if (!scenario.last) this.#isPredicate = result === true;
      if (result === false || (this.#isPredicate && !result && result !== undefined))
        throw new Error(`check gave ${show(result)}`);
      return stuck && { scenario, trace, cause: stuck.error, failedCheck: false };
    } catch (cause) {
      return { scenario, trace, cause, failedCheck: true };
    }
  }

  #error(untried: number): Error {
    const remedies = remediesFor(this.#failures, this.#passed, !!this.settings.before);
    return checkFailed(this.#failures, remedies, this.runs, untried);
  }

  #extensions(scenario: Scenario, trace: Trace): Scenario[] {
    const { only, depth = 1, faults } = this.settings;
    if (only !== undefined)
      return scenario.extensions(trace, Infinity).filter((next) => next.leadsTo(only));
    const toTry = faults?.every(isOfUndo) ? [...LEAD_TO_UNDO, ...faults] : faults;
    return scenario.extensions(trace, depth, toTry);
  }
}
