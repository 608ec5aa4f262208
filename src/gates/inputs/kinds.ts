import { interopOf } from '../support/observable.js';
import { isFunction, isThenable, ownTag } from '../support/values.js';
import { isWrapped } from './optional.js';
import { isUndoable } from './undoable.js';

/** Whether the gate has to start this input, where a value or promise is already there. */
export function isTask(input: unknown): boolean {
  try {
    if (isFunction(input)) return !isThenable(input);
    if (isWrapped(input)) return isTask(input.input);
    return isUndoable(input) || (!isThenable(input) && !!interopOf(input));
  } catch {
    // Waiting for it meets the same throw, and counts it as the input's rejection.
    return false;
  }
}

/** An undoable or an `optional`: whatever brings one, the gate runs it. */
export function isUndoableOrOptional(value: unknown): boolean {
  const tag = ownTag(value);
  return tag === 'Undoable' || tag === 'Optional';
}

/** Whether a gate would have anything to start or wait for in this input. */
export function isWork(input: unknown): boolean {
  try {
    return isUndoableOrOptional(input) || isThenable(input) || isTask(input);
  } catch {
    return false;
  }
}
