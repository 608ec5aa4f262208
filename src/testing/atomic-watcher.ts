import { currentAtomic, oneLine, reasonsBehind, type AtomicHooks } from '../gates/internal.js';
import { injectedError } from './injected-error.js';
import type { Point } from './trace.js';
import { isAfterCrash, type Position } from './trial.js';

type Outcome = PromiseSettledResult<unknown>;

/** What its gates leave with an outermost `atomic`, for when its function ends. */
export interface OpenAtomic {
  /** The error of a `throw-after`, and whether all that its gate did has an undo. */
  thrown?: { error: Error; isUndoable: boolean };
  /** The gate that passed last, if it had only plain tasks and no async work has followed it. */
  lastGate?: LastGate | undefined;
}

interface LastGate {
  readonly point: Point;
  readonly value: unknown;
  readonly position: Position;
  /** The newest promise that the code around the gate has made since. */
  promise?: object;
}

/** To pass a gate's value on, code only waits for promises that are older than that value. */
export function notePromise(position: Position, promise: object, parent: object | undefined): void {
  for (const [atomic, open] of position.trial.openAtomics) {
    if (open.lastGate?.position !== position || atomic !== currentAtomic()) continue;
    if (parent && parent !== open.lastGate.promise) open.lastGate.promise = promise;
    else open.lastGate = undefined;
  }
}

/** Watches an outermost `atomic`, and injects a crash before a commit that the journal makes itself. */
export function watchAtomic(
  position: Position,
  atomic: object,
  name: string | undefined,
  canCrashAtCommit: () => boolean,
): AtomicHooks {
  const { trial, role } = position;
  const label = oneLine(name ?? 'the atomic');
  const key = trial.keyFor(position, `commit:${trial.isStable(label) ? label : ''}`);
  const site = trial.siteOf(key, trial.captureSite());
  const open: OpenAtomic = {};
  trial.openAtomics.set(atomic, open);

  function concluded(outcome: Outcome): Outcome {
    const { thrown, lastGate } = open;
    trial.openAtomics.delete(atomic);
    if (thrown && outcome.status === 'fulfilled') trial.trace.isSkipped = true;
    // A `catch` may take back a plain task's write by the value that the throw kept from it.
    else if (thrown && !thrown.isUndoable && !isCausedBy(outcome, thrown.error))
      trial.trace.isDoubtful = true;
    trial.trace.hasRolledBack ||= outcome.status === 'rejected';
    if (outcome.status === 'rejected') return outcome;
    // As in `return step(save)`, where no code that could throw comes after the gate.
    if (lastGate && lastGate.value === outcome.value) {
      // A function that goes on, and returns nothing, looks the same.
      if (outcome.value === undefined) lastGate.point.mayBeLast = true;
      else lastGate.point.possible.delete('throw-after');
    }
    if (role === 'main' && !trial.hasCrashed && canCrashAtCommit()) {
      const point = trial.addPoint(key, 'commit', 'commit', site);
      trial.injects('crash-before', point, `${label} returned, and then the process crashed`);
    }
    if (!isAfterCrash(position)) return outcome;
    return { status: 'rejected', reason: injectedError('crash-before') };
  }

  return { concluded, ended: trial.scheduler.track({ describe: () => label }) };
}

const isCausedBy = (outcome: Outcome, error: Error): boolean =>
  outcome.status === 'rejected' && reasonsBehind(outcome.reason).includes(error);
