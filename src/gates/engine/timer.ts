import { isTask } from '../inputs/kinds.js';
import { watch } from '../inputs/watch.js';
import { checkText, checkTime } from '../support/arguments.js';
import { isFunction, isThenable, noop } from '../support/values.js';
import { handleOf, type Owner } from '../undo/handle.js';

interface TimerRun extends Owner {
  outlivesCancel: boolean;
  begin(inputs: unknown[]): void;
}

function limit(call: Owner, ms: unknown, message: unknown): void {
  try {
    if (message !== undefined) checkText(message, 'maxTimer: message');
    call.limit(checkTime(ms, 'maxTimer: ms'), message as string | undefined);
  } catch (error) {
    call.fail(error as Error);
  }
}

/** A gate under a timer has a limit of its own, so the module's default is not for it. */
function underOwnLimit(result: unknown): unknown {
  handleOf(result)?.owner?.liftDefaultLimit();
  return result;
}

/** Puts a promise, a gate or an undoable under a timer's run. */
export function beginTimed(run: TimerRun, work: unknown): void {
  if (!run.promise || !isThenable(work)) return run.begin([work]);
  // A gate is cancelled only if a task returns it, and in a failed scope no task starts.
  watch(underOwnLimit(work), noop, noop);
  run.begin([() => work]);
}

/** Makes `maxTimer`, given the way to make a run of one input. */
export const timerWith =
  (newRun: () => TimerRun) =>
  (input: unknown, ms: unknown, message: unknown): unknown => {
    const handle = handleOf(input);
    // A running gate takes the timer itself: that saves a promise, and its error lists its inputs.
    if (handle?.owner && handle.owner.promise === input) {
      limit(handle.owner, ms, message);
      return input;
    }
    const run = newRun();
    const { promise } = run;
    limit(run, ms, message);
    run.outlivesCancel = !handle && !isTask(input);
    if (handle) beginTimed(run, input);
    else if (!isFunction(input) || isThenable(input)) run.begin([input]);
    else run.begin([(context: unknown) => underOwnLimit(input(context))]);
    return promise;
  };
