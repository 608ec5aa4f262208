import { from, throwError, timeout, type Observable, type ObservableInput } from 'rxjs';
import {
  beginTimer,
  wrapAsInput,
  contentsOf,
  defaultsFor,
  DISCARDED,
  scopeOf,
  isFunction,
  isObject,
  isObservable,
  isPlainObject,
  isThenable,
  isUndoable,
  isUndoableOrOptional,
  isWork,
  noop,
  RULES,
  GateRun,
  timeoutError,
  TIMER_RULE,
  warnOnce,
  watch,
  type Host,
} from '../gates/internal.js';
import { feed } from './gated-call.js';
import { unbridge } from './inputs.js';

/** A `@MaxTimer` on a method that has no gate of its own. */
export interface TimedMethod {
  name: string;
  ms: number;
  message: string | undefined;
  /** Whether it is declared to return something other than a promise. */
  throwsAtOnce: boolean;
}

/**
 * Whether the method returned calls that are running, for a gate to wait for. A list of only tasks,
 * undoables or Observables is a value: its caller decides which of them run.
 */
function isInputs(result: unknown, resolved: boolean): boolean {
  if (!isObject(result) || isUndoableOrOptional(result)) return false;
  if (unbridge(result)) return true;
  const contents = contentsOf(result);
  if (!contents.some((item) => !isUndoableOrOptional(item) && isThenable(item))) return false;
  if (!isPlainObject(result) || contents.every(isWork)) return true;
  // Data can have methods, and an `async` method can mean to hand a promise over with it.
  return !resolved && !contents.some(isFunction);
}

function combine(timer: GateRun, name: string, inputs: unknown): unknown {
  if (contentsOf(unbridge(inputs)?.[0]).filter(isUndoable).length > 1)
    warnOnce(
      timer.host,
      `${name} returns several writes and has no gate decorator, so every one of them runs. Add @And() if that is meant, or else @Or() or the like`,
    );
  const run = new GateRun(RULES.and, { name, ...defaultsFor(RULES.and, timer.host) }, timer.host);
  const { promise } = run;
  run.limits.ignoreDefault();
  if (!timer.promise) run.cancel(DISCARDED);
  feed(run, inputs);
  return promise;
}

function limitFirstValue(
  source: unknown,
  left: number,
  { name, ms, message }: TimedMethod,
  host: Host,
): Observable<unknown> {
  const observable = from(source as ObservableInput<unknown>);
  if (ms === Infinity) return observable;
  const expired = (): Error => {
    const error = timeoutError({ gate: TIMER_RULE.name, name }, ms, message);
    host.onFailure?.(error);
    return error;
  };
  return observable.pipe(timeout({ first: Math.max(left, 0), with: () => throwError(expired) }));
}

/** Calls the method under its limit. A value stays a value, and an Observable an Observable. */
export function callTimed(method: TimedMethod, host: Host, body: () => unknown): unknown {
  const { name, ms, message, throwsAtOnce } = method;
  const run = new GateRun(TIMER_RULE, { name }, host);
  const { promise } = run;
  run.outlivesCancel = true;
  run.limit(ms, message);

  const startedAt = performance.now();
  let result: unknown;
  try {
    result = run.runBody(body);
  } catch (error) {
    run.rejectWith(error);
    if (!throwsAtOnce) return promise;
    watch(promise, noop, noop);
    throw error;
  }

  const resolved = (value: unknown): unknown => {
    if (isObservable(value))
      return limitFirstValue(value, ms - (performance.now() - startedAt), method, host);
    return isInputs(value, true) ? wrapAsInput(combine(run, name, value)) : value;
  };
  if (isUndoableOrOptional(result)) {
    run.outlivesCancel = false;
  } else if (isThenable(result)) {
    if (!scopeOf(result)) result = Promise.resolve(result).then(resolved);
  } else if (isInputs(result, false)) {
    result = combine(run, name, result);
  } else {
    run.dismiss();
    return isObservable(result) ? limitFirstValue(result, ms, method, host) : result;
  }
  beginTimer(run, result);
  return promise;
}
