import { abandon, scopeOf, isThenable, withTimer, watch, type GateRun } from '../gates/internal.js';
import { unbridge } from './inputs.js';

function begin(run: GateRun, result: unknown): void {
  const bridged = unbridge(result);
  const items = bridged ? bridged[0] : result;
  if (!run.rule.single) return run.begin(items, bridged?.[1]);
  const list: unknown[] = Array.isArray(items) ? items : [items];
  if (list.length === 1) return run.begin(list, bridged?.[1]);
  run.fail(new RangeError(`@Not takes one input, got ${list.length}: use @Nor for several`));
  abandon(list);
}

function beginLater(run: GateRun, pending: PromiseLike<unknown>): void {
  const { inputTimeout = Infinity } = run.settings;
  // The gate's time counts from the call, unless `inputs()` turns out to set a timeout of its own.
  run.applyLimits();
  const proceed = (result: unknown): void => {
    const options = unbridge(result)?.[1] as { timeout?: unknown } | undefined;
    if (options?.timeout !== undefined) run.limits.stopTimeout();
    begin(run, result);
  };
  if (!run.rule.single) return watch(pending, proceed, (reason) => run.rejectWith(reason));
  // For `@Not` the promise is the input itself, unless it brings a task or `inputs()`. The box
  // keeps the timer from running an undoable that it brings.
  const boxed = Promise.resolve(pending).then((result) => ({ get: () => result }));
  watch(
    withTimer(boxed, inputTimeout, undefined),
    (box) => {
      const result = (box as Awaited<typeof boxed>).get();
      proceed(unbridge(result) ? result : [result]);
    },
    (reason) => proceed([Promise.reject(reason)]),
  );
}

/** Feeds a run with what a decorated method returned, or resolves to. */
export function feed(run: GateRun, result: unknown): void {
  const later = isThenable(result) && !(run.rule.single && scopeOf(result));
  if (later) beginLater(run, result);
  else begin(run, result);
}
