import { handleOf } from '../gates/engine/handle.js';
import { abandon } from '../gates/engine/inputs.js';
import type { Run } from '../gates/engine/run.js';
import { maxTimer } from '../gates/api/max-timer.js';
import { RULES } from '../gates/rules/table.js';
import { isThenable } from '../gates/support/values.js';
import { unbridge } from './inputs.js';

function begin(run: Run, result: unknown): void {
  const bridged = unbridge(result);
  const items = bridged ? bridged[0] : result;
  if (run.rule !== RULES.not) return run.begin(items, bridged?.[1]);
  const list: unknown[] = Array.isArray(items) ? items : [items];
  if (list.length === 1) return run.begin(list, bridged?.[1]);
  run.fail(new RangeError(`@Not takes one input, got ${list.length}: use @Nor for several`));
  abandon(list);
}

function beginLater(run: Run, pending: PromiseLike<unknown>): void {
  const { timeout = Infinity, inputTimeout = Infinity } = run.settings;
  // The gate's time counts from the call, unless `inputs()` turns out to set a timeout of its own.
  const lift = run.limit(timeout);
  run.settings = { ...run.settings, timeout: undefined };
  const proceed = (result: unknown): void => {
    const options = unbridge(result)?.[1] as { timeout?: unknown } | undefined;
    if (options?.timeout !== undefined) lift?.();
    begin(run, result);
  };
  if (run.rule !== RULES.not) {
    Promise.resolve(pending)
      .then(proceed)
      .catch((error: unknown) => run.fail(error));
    return;
  }
  // For `@Not` the promise is the input itself, unless it brings a task or `inputs()`.
  void maxTimer(pending, inputTimeout).then(
    (result) => proceed(unbridge(result) ? result : [result]),
    (reason: unknown) => proceed([Promise.reject(reason)]),
  );
}

/** Feeds a run with what a decorated method returned, or resolves to. */
export function feed(run: Run, result: unknown): void {
  const later = isThenable(result) && !(run.rule === RULES.not && handleOf(result));
  if (later) beginLater(run, result);
  else begin(run, result);
}
