import type { GatePromise } from '../engine/gate-promise.js';
import { withTimer } from '../engine/gate-run.js';
import type { AnyInput, InputValue } from '../types/input-types.js';
import type { Numeric } from '../types/option-types.js';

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
  return withTimer(input, ms, message) as GatePromise<InputValue<I>>;
}
