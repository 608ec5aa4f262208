import type { RuntimeProvider } from '../durable/runtime.js';
import { STEP_JOURNAL } from '../durable/steps/durable-step.js';
import { DEFAULT_HOST, show } from '../gates/internal.js';
import { readSettings, type ExploreFaultsOptions, type Settings } from './options.js';
import {
  checkFailed,
  hung,
  noPoint,
  notRepeatable,
  rejectedWithNoFault,
  type FailedRun,
} from './report.js';
import { Runner } from './runner.js';
import { NO_FAULT, Scenario } from './scenario.js';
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

/** The search over scenarios: breadth first, so that those with fewer faults come first. */
class Exploration {
  readonly #points = new Set<string>();
  readonly #failures: FailedRun[] = [];
  /** The scenarios for a call of the first run that their own run did not make. */
  readonly #missed: Scenario[] = [];
  #runs = 0;

  constructor(
    private readonly settings: Settings,
    private readonly runner: Runner,
  ) {}

  async explore(): Promise<ExplorationReport> {
    const { only, maxRuns } = this.settings;
    const first = new Scenario();
    const baseline = await this.#runWithNoFault(first);
    const queue = this.#extensions(first, baseline);
    let tried = 0;
    for (; tried < queue.length && this.#runs < maxRuns; tried++) {
      const scenario = queue[tried];
      const trace = await this.#run(scenario);
      if (scenario.wasMissedBy(trace)) this.#missed.push(scenario);
      if (trace.isSkipped || !(await this.#passes(scenario, trace))) continue;
      // A race between real calls can go another way, and leave no place for a fault.
      if (trace.injected.length === scenario.plan.size)
        queue.push(...this.#extensions(scenario, trace));
    }

    const untried = queue.length - tried;
    if (this.#failures.length) throw checkFailed(this.#failures, this.#runs, untried);
    if (untried)
      throw new RangeError(
        `exploreFaults needs at least ${this.#runs + untried} runs, and maxRuns is ${maxRuns}. ` +
          'Raise maxRuns, or lower depth, or choose fewer faults',
      );
    if (only !== undefined && only !== NO_FAULT && !queue.some(({ id }) => id === only))
      throw new RangeError(
        `exploreFaults: only is ${show(only)}, and no scenario has that id. ` +
          'If the code has changed, leave out only',
      );
    if (this.#missed.length && this.#missed.length === tried) throw notRepeatable(this.#missed);
    this.#warnOfGaps(baseline);
    return { runs: this.#runs, points: this.#points.size };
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
    if (!(await this.#passes(scenario, trace))) throw checkFailed(this.#failures, this.#runs, 0);
    return trace;
  }

  async #run(scenario: Scenario): Promise<Trace> {
    const { before, hangTimeout } = this.settings;
    await before?.();
    this.#runs++;
    const { trace, pending } = await this.runner.run(scenario);
    if (pending) throw hung(scenario, trace, pending, hangTimeout);
    for (const key of trace.points.keys()) this.#points.add(key);
    return trace;
  }

  async #passes(scenario: Scenario, trace: Trace): Promise<boolean> {
    const { check } = this.settings;
    const [stuck] = trace.stuck;
    try {
      if ((await check(trace.outcome!)) === false) throw new Error('check gave false');
      if (!stuck) return true;
      this.#failures.push({ scenario, trace, cause: stuck.error, failedCheck: false });
    } catch (cause) {
      this.#failures.push({ scenario, trace, cause, failedCheck: true });
    }
    return false;
  }

  #extensions(scenario: Scenario, trace: Trace): Scenario[] {
    const { only, depth, faults } = this.settings;
    if (only === undefined) return scenario.extensions(trace, depth, faults);
    return scenario.extensions(trace, Infinity).filter((next) => next.leadsTo(only));
  }

  /** A pass must not be taken to cover more than it does. */
  #warnOfGaps(baseline: Trace): void {
    const { faults, only } = this.settings;
    if (this.#missed.length) DEFAULT_HOST.warn(notRepeatable(this.#missed).message);
    if (baseline.usedOtherJournal && !faults && only === undefined)
      DEFAULT_HOST.warn(
        'exploreFaults tried no crash: pass the app that has the undo journal as the option app',
      );
  }
}
