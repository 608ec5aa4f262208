// `maxTimer` is a gate of one input with a time limit.
import { isTask } from '../inputs/kinds.js';
import { watch } from '../inputs/watch.js';
import { scopeOf } from '../scope/consumers.js';
import { checkText, checkTime } from '../support/arguments.js';
import { isFunction, isThenable, noop } from '../support/values.js';
import type { Call } from './call.js';
import type { GateRun } from './gate-run.js';

/** The gate or `atomic` behind a promise, if that is still running. */
const callOf = (promise: unknown): Call | undefined => scopeOf(promise)?.owner as Call | undefined;

function limit(call: Call, ms: unknown, message: unknown): void {
  try {
    if (message !== undefined) checkText(message, 'maxTimer: message');
    call.limit(checkTime(ms, 'maxTimer: ms'), message as string | undefined);
  } catch (error) {
    call.fail(error);
  }
}

/** A gate under a timer has a limit of its own, so the module's default is not for it. */
function withoutDefaultLimit(result: unknown): unknown {
  callOf(result)?.limits.ignoreDefault();
  return result;
}

/** Puts a promise, a gate or an undoable under a timer. */
export function beginTimer(timer: GateRun, work: unknown): void {
  if (!timer.promise || !isThenable(work)) return timer.begin([work]);
  // A gate is cancelled only if a task returns it. In a cancelled scope that task never starts.
  watch(withoutDefaultLimit(work), noop, noop);
  timer.testHooks?.onTimerOverPromise();
  timer.begin([() => work]);
}

/** Makes `maxTimer`, given the way to make its gate. */
export const createWithTimer =
  (newTimer: () => GateRun) =>
  (input: unknown, ms: unknown, message: unknown): unknown => {
    const call = callOf(input);
    // A running gate takes the limit itself: that saves a promise, and its error lists its inputs.
    if (call && call.promise === input) {
      limit(call, ms, message);
      return input;
    }
    const timer = newTimer();
    const { promise } = timer;
    const isGate = !!scopeOf(input);
    limit(timer, ms, message);
    timer.outlivesCancel = !isGate && !isTask(input);
    if (isGate) beginTimer(timer, input);
    else if (!isFunction(input) || isThenable(input)) timer.begin([input]);
    else timer.begin([(context: unknown) => withoutDefaultLimit(input(context))]);
    return promise;
  };
