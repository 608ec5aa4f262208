import { currentAtomic, type JournaledAtomic } from '../gates/internal.js';
import { describe } from './call-site.js';
import { injectedError } from './injected-error.js';
import { UNDO_SUFFIX, type Point } from './trace.js';
import { isAfterCrash, type Position, type Trial } from './trial.js';

/** The journal's default `attempts`, which an app may have set to `Infinity`. */
const MAX_FAILURES = 25;

const SECOND_UNDO = 'its undo, run again a lease later in case the write was still on its way, ';

interface Step {
  readonly point: Point;
  /** Whether faults may be injected into it and its undo. */
  readonly isExplored: boolean;
  undo?: Point;
  /** How often its own undo has failed. */
  failures: number;
  /** How the last attempt at its undo failed, if it did. */
  failure?: { error: unknown; isInjected: boolean } | undefined;
}

/** Watches the durable steps and commits of one run, injects their faults, and drives recovery. */
export class JournalWatcher {
  readonly #trial: Trial;
  readonly #steps = new Map<string, Step>();
  /** By outermost `atomic`, those that may still have rows. */
  readonly #atomics = new Map<object | undefined, JournaledAtomic>();
  readonly #committedByHand = new Set<object | undefined>();

  constructor(
    trial: Trial,
    /** The journal of the option `app`, for which alone crashes are tried. */
    private readonly appJournal: object | undefined,
  ) {
    this.#trial = trial;
  }

  joined(atomic: object, journaled: JournaledAtomic): void {
    this.#atomics.set(atomic, journaled);
    this.#trial.trace.usedOtherJournal ||= journaled.journal !== this.appJournal;
  }

  async runStep(
    position: Position,
    id: string,
    name: string,
    run: () => Promise<unknown>,
  ): Promise<unknown> {
    const trial = this.#trial;
    const isExplored = position.role === 'main';
    const point = position.task!.addDurablePoint(name);
    this.#steps.set(id, { point, isExplored, failures: 0 });
    if (isAfterCrash(position)) throw injectedError('crash-before');
    if (!isExplored) return run();

    const canCrash = this.#canCrash(currentAtomic());
    trial.mayThrow('reject', point);
    if (canCrash) trial.mayThrow('crash-before', point, 'was stored, and then the process crashed');
    let value: unknown;
    try {
      value = await run();
    } catch (reason) {
      trial.record(point, { reason });
      if (canCrash && !trial.hasCrashed)
        trial.mayThrow('crash-after', point, 'the process crashed');
      throw reason;
    }
    point.landed = true;
    if (!trial.hasCrashed) {
      trial.mayThrow('lost-reply', point);
      if (canCrash)
        trial.mayThrow('crash-after', point, 'did its work, and then the process crashed');
    }
    trial.record(point, undefined);
    return value;
  }

  /** Recovery has no async context, so its steps are known by their ids. */
  knows(id: string): boolean {
    return this.#steps.has(id);
  }

  async undoStep(id: string, byRecovery: boolean, undo: () => Promise<void>): Promise<boolean> {
    const trial = this.#trial;
    const step = this.#steps.get(id)!;
    const { key, label, site } = step.point;
    const point = (step.undo ??= trial.addPoint(key + UNDO_SUFFIX, 'undo', label, site));
    const subject = byRecovery ? 'its undo, run by recovery, ' : 'its undo ';
    if (byRecovery) trial.trace.recovered.add(step.point);
    if (step.isExplored && trial.injects('undo-fails', point)) {
      step.failure = { error: injectedError('undo-fails'), isInjected: true };
      throw step.failure.error;
    }
    const end = trial.scheduler.track({
      describe: () => describe(`the undo of ${label}`, site),
      endsBeforeTimeouts: true,
    });
    try {
      const role = byRecovery ? 'recovery' : 'follow-up';
      await trial.positions.run({ trial, role }, undo);
    } catch (error) {
      step.failure = { error, isInjected: false };
      step.failures++;
      trial.record(point, { reason: error }, subject);
      throw error;
    } finally {
      end();
    }
    step.failure = undefined;
    const isOwed = step.point.undone > 0 && trial.scenario.plan.get(point.key) !== 'undo-twice';
    trial.record(point, undefined, isOwed ? SECOND_UNDO : subject);
    if (++step.point.undone === 1) return step.isExplored && trial.injects('undo-twice', point);
    // An undo that the journal repeats anyway needs no run of its own for that.
    point.possible.delete('undo-twice');
    return false;
  }

  /** `journal.commit` has been called. */
  journalCommit(position: Position): void {
    const trial = this.#trial;
    this.#committedByHand.add(currentAtomic());
    if (isAfterCrash(position)) throw injectedError('crash-before');
    if (position.role !== 'main') return;
    const key = trial.keyFor(position, 'journal.commit');
    const point = trial.addPoint(key, 'journal.commit', 'journal.commit', trial.captureSite());
    trial.mayThrow('reject', point);
    if (this.#canCrash(currentAtomic()))
      trial.mayThrow('crash-before', point, 'the process crashed before it');
    trial.trace.events.push({ point, text: 'was called' });
  }

  /** Whether the journal is about to commit `atomic` on its own, which a crash can come before. */
  commitsItself(atomic: object): boolean {
    return !this.#committedByHand.has(atomic) && this.#canCrash(atomic);
  }

  /** Lets recovery look once, and says whether there was anything for it to do. */
  async recover(): Promise<boolean> {
    // An injected failure must not be an undo's last, whatever `attempts` and `isPermanent` say.
    const retry = [...this.#steps].flatMap(([id, { failure }]) => (failure?.isInjected ? id : []));
    const isStuck = ({ id, state }: { id: string; state: string }): boolean =>
      state === 'failed' || (this.#steps.get(id)?.failures ?? 0) >= MAX_FAILURES;
    let hasWorked = false;
    for (const [owner, atomic] of [...this.#atomics]) {
      const rows = await atomic.recover(retry);
      if (!rows.every(isStuck)) {
        hasWorked = true;
        continue;
      }
      for (const { id } of rows) {
        const step = this.#steps.get(id);
        if (step) this.#trial.trace.stuck.push({ step: step.point, error: step.failure?.error });
      }
      if (rows.length) await atomic.remove();
      this.#atomics.delete(owner);
    }
    return hasWorked;
  }

  /** For a run that cannot go on. */
  async removeRows(): Promise<void> {
    await Promise.allSettled([...this.#atomics.values()].map((atomic) => atomic.remove()));
  }

  #canCrash(atomic: object | undefined): boolean {
    return !!this.appJournal && this.#atomics.get(atomic)?.journal === this.appJournal;
  }
}
