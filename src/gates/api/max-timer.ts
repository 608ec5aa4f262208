import { checkText, checkTime } from '../support/arguments.js';
import { handleOf } from '../engine/handle.js';
import { DEFAULT_HOST } from '../engine/host.js';
import { Run } from '../engine/run.js';
import type { GatePromise } from '../engine/gate-promise.js';
import type { AnyInput, InputValue } from '../types/input-types.js';
import type { Numeric } from '../types/option-types.js';
import { NO_SETTINGS } from '../rules/options.js';
import { TIMER_RULE } from '../rules/table.js';

/**
 * Rejects with `TIMEOUT_ERROR` unless `input` settles within `ms`, and then cancels it if it is a
 * task, an Observable or a gate.
 *
 * @example
 * await maxTimer(({ signal }) => fetch(url, { signal }), 2000, 'The feed is too slow');
 */
export function maxTimer<I extends AnyInput>(
  input: I,
  ms: Numeric,
  message?: string,
): GatePromise<InputValue<I>> {
  const handle = handleOf(input);
  // A running gate takes the timer itself: that saves a promise, and its error lists its inputs.
  const direct = handle?.run?.promise === input && handle?.run;
  const run = direct || new Run(TIMER_RULE, NO_SETTINGS, DEFAULT_HOST);
  const { promise } = run;
  // A gate is cancelled only when a task returned it.
  if (handle && !direct) run.begin([() => input]);
  try {
    if (message !== undefined) checkText(message, 'maxTimer: message');
    run.limit(checkTime(ms, 'maxTimer: ms'), message);
  } catch (error) {
    run.fail(error);
  }
  if (!handle) run.begin([input]);
  return promise as GatePromise<InputValue<I>>;
}
