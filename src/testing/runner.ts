import { AsyncLocalStorage } from 'node:async_hooks';
import { promiseHooks } from 'node:v8';
import { atomic } from '../atomic/index.js';
import {
  currentAtomic,
  noop,
  testing,
  type AtomicHooks,
  type GateHooks,
  type JournaledAtomic,
  type TestHooks,
  type TimerPurpose,
} from '../gates/internal.js';
import { notePromise, watchAtomic } from './atomic-watcher.js';
import { Branches } from './branches.js';
import { GateWatcher } from './gate-watcher.js';
import { isInjected } from './injected-error.js';
import { JournalWatcher } from './journal-watcher.js';
import type { Settings } from './options.js';
import { watchRequests } from './requests.js';
import type { Scenario } from './scenario.js';
import { Latencies, Scheduler } from './scheduler.js';
import type { Trace } from './trace.js';
import { followUpOf, isAfterCrash, Trial, type Position, type Positions } from './trial.js';

export interface RunResult {
  trace: Trace;
  /** Set if the run hung: what had not ended. */
  pending?: string[];
}

/**
 * Runs one scenario at a time, and is the engine's hooks meanwhile. A gate belongs to the run if it
 * is in the async context of `run`, or of an HTTP request that the run may have sent.
 */
export class Runner implements TestHooks {
  /** Takes every gate in the process for the run's: other transports carry no context. */
  takesAllGates = false;
  /** Whether a gate that was not the run's has been made during one. */
  sawOtherGates = false;
  /** Set once some names have differed from run to run: those that have not. */
  stableNames: ReadonlySet<string> | undefined;
  readonly branches: Branches;
  readonly isInjected = isInjected;
  readonly #positions: Positions = new AsyncLocalStorage();
  readonly #latencies = new Latencies();
  readonly #journals = new WeakMap<Trial, JournalWatcher>();
  #root: Position | undefined;
  #stopWatching: (() => void)[] = [];

  constructor(
    private readonly settings: Settings,
    private readonly appJournal: object | undefined,
  ) {
    this.branches = new Branches(settings.hangTimeout);
  }

  install(): void {
    if (testing.hooks)
      throw new Error(
        'exploreFaults is already running in this process. Await one call before the next, and ' +
          'do not use test.concurrent. If an earlier test ran out of time, give it a longer timeout',
      );
    // Until a process's first `atomic`, each write holds its context in a `then` that may never go on.
    void atomic(noop);
    testing.hooks = this;
    this.#stopWatching = [
      watchRequests(
        () => !!this.#positions.getStore(),
        // Also between runs: a connection that is kept alive keeps the position of its last request.
        (isForeign) => this.#positions.enterWith(isForeign ? undefined : this.#root),
      ),
      promiseHooks.createHook({
        init: (promise, parent) => this.#onPromise(promise, parent),
        before: (promise) => this.branches.end(promise),
        settled: (promise) => this.branches.end(promise),
      }) as () => void,
    ];
  }

  uninstall(): void {
    testing.hooks = undefined;
    for (const stop of this.#stopWatching) stop();
    this.#positions.disable();
  }

  async run(scenario: Scenario): Promise<RunResult> {
    const { hangTimeout } = this.settings;
    const scheduler = new Scheduler(this.#latencies, hangTimeout, scenario.plan.size > 0);
    const trial = new Trial(scenario, scheduler, this.#positions, this.stableNames);
    const { trace } = trial;
    const journal = new JournalWatcher(trial, this.appJournal);
    this.#journals.set(trial, journal);
    const root = (this.#root = { trial, role: 'main' });
    let hasSettled = false;
    this.branches.startRun();
    try {
      hasSettled = await scheduler.endsInTime(async () => {
        const end = scheduler.track({ describe: () => 'run itself' });
        void this.#positions.run(root, async () => {
          [trace.outcome] = await Promise.allSettled([(async () => this.settings.run())()]);
          end();
        });
        do await scheduler.settled();
        while (
          !trial.isOver &&
          ((await this.branches.wait(this.#latencies.hung.size > 0)) || (await journal.recover()))
        );
      });
      if (trial.hasCrashed) trace.outcome = { status: 'crashed' };
      return hasSettled ? { trace } : { trace, pending: scheduler.pending };
    } finally {
      trial.isOver = true;
      this.#root = undefined;
      scheduler.stop();
      // The run may hang because the database does.
      if (!hasSettled) await scheduler.endsInTime(() => journal.removeRows());
    }
  }

  gate(): GateHooks | undefined {
    const position = this.#position();
    this.sawOtherGates ||= !position && !!this.#root;
    return position && new GateWatcher(position);
  }

  atomic(atomic: object, name: string | undefined): AtomicHooks | undefined {
    const position = this.#position();
    if (!position) return undefined;
    const journal = this.#journalOf(position);
    return watchAtomic(position, atomic, name, () => journal.commitsItself(atomic));
  }

  afterCommit(callback: () => Promise<void>): () => Promise<void> {
    const position = this.#position();
    if (!position) return callback;
    return async () => {
      if (isAfterCrash(position)) return;
      const end = position.trial.scheduler.track({ describe: () => 'an afterCommit callback' });
      try {
        await this.#positions.run(followUpOf(position), callback);
      } finally {
        end();
      }
    };
  }

  startTimer(ms: number, callback: () => void, purpose: TimerPurpose): NodeJS.Timeout | undefined {
    return this.#position()?.trial.scheduler.startTimer(ms, callback, purpose, currentAtomic());
  }

  timerStopped(timer: NodeJS.Timeout): void {
    this.#root?.trial.scheduler.stopTimer(timer);
  }

  journalJoined(atomic: object, journaled: JournaledAtomic): void {
    const position = this.#position();
    if (position) this.#journalOf(position).joined(atomic, journaled);
  }

  runStep(id: string, name: string, run: () => Promise<unknown>): Promise<unknown> {
    const position = this.#position();
    return position?.task ? this.#journalOf(position).runStep(position, id, name, run) : run();
  }

  async undoStep(id: string, byRecovery: boolean, undo: () => Promise<void>): Promise<boolean> {
    const journal = this.#root && this.#journalOf(this.#root);
    if (journal?.knows(id)) return journal.undoStep(id, byRecovery, undo);
    await undo();
    return false;
  }

  journalCommit(): void {
    const position = this.#position();
    if (position) this.#journalOf(position).journalCommit(position);
  }

  #onPromise(promise: object, parent: object | undefined): void {
    const position = this.#positions.getStore();
    if (position?.role !== 'main' || position.trial.isOver) return;
    this.branches.add(promise, parent);
    notePromise(position, promise, parent);
  }

  /** What a finished run left running is let be, unless that run has crashed. */
  #position(): Position | undefined {
    const position = this.#positions.getStore();
    if (position && (!position.trial.isOver || isAfterCrash(position))) return position;
    return this.takesAllGates ? this.#root : undefined;
  }

  #journalOf({ trial }: Position): JournalWatcher {
    return this.#journals.get(trial)!;
  }
}
