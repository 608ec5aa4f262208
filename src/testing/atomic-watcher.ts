import { oneLine, reasonsBehind, type AtomicHooks } from '../gates/internal.js';
import { injectedError } from './injected-error.js';
import type { Point } from './trace.js';
import { isAfterCrash, type Position } from './trial.js';

type Outcome = PromiseSettledResult<unknown>;

/** What its gates leave with an outermost `atomic`, for when its function ends. */
export interface OpenAtomic {
  /** The error of a `throw-after`. */
  thrown?: Error;
  /** The gate that passed last, if it had only plain tasks. */
  lastGate?: { point: Point; value: unknown } | undefined;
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
  const key = trial.keyFor(position, `commit:${label}`);
  const site = trial.siteOf(key, trial.captureSite());
  const open: OpenAtomic = {};
  trial.openAtomics.set(atomic, open);

  function concluded(outcome: Outcome): Outcome {
    const { thrown, lastGate } = open;
    trial.openAtomics.delete(atomic);
    if (thrown && !isCausedBy(outcome, thrown)) trial.trace.isSkipped = true;
    trial.trace.hasRolledBack ||= outcome.status === 'rejected';
    if (outcome.status === 'rejected') return outcome;
    // As in `return step(save)`, where no code that could throw comes after the gate.
    if (lastGate?.value !== undefined && lastGate.value === outcome.value)
      lastGate.point.possible.delete('throw-after');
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
