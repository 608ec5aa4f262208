import { refuse } from '../support/arguments.js';
import { isUndoable } from '../inputs/undoable.js';
import { isFunction, isPlainObject, isThenable, noop } from '../support/values.js';
import { handleOf } from './handle.js';
import { interopOf } from '../inputs/observable.js';

export const MAX_INPUTS = 1_000_000;

/** Whether the gate has to start this input, where a value or promise is already there. */
export const isTask = (input: unknown): boolean =>
  !isThenable(input) && (isFunction(input) || isUndoable(input) || !!interopOf(input));

/**
 * Lists into `items` the inputs that are not a short enough array, and returns their names if they
 * have any. What was read stays in `items` if this throws, for the caller to `abandon`.
 */
export function readInputs(inputs: unknown, items: unknown[], gate: string): string[] | undefined {
  let keys: string[] | undefined;
  if (typeof inputs === 'object' && inputs && Symbol.iterator in inputs) {
    for (const item of inputs as Iterable<unknown>) if (items.push(item) > MAX_INPUTS) break;
  } else if (
    isPlainObject(inputs) &&
    !isThenable(inputs) &&
    !isTask(inputs) &&
    !(Symbol.asyncIterator in inputs)
  ) {
    keys = Object.keys(inputs);
    for (const key of keys) items.push(inputs[key]);
  } else {
    items.push(inputs);
    refuse(`${gate}: inputs`, inputs, 'an iterable or a plain object');
  }
  if (items.length > MAX_INPUTS) {
    // The rest of an array is already running too. `Object.values` skips a sparse one's holes.
    if (Array.isArray(inputs)) abandon(Object.values(inputs).slice(items.length));
    throw RangeError(`${gate}: inputs must number at most ${MAX_INPUTS}, got more`);
  }
  return keys;
}

/** Lets go of inputs that will not be counted: no rejection goes unhandled, and gates are undone. */
export function abandon(items: readonly unknown[]): void {
  for (const item of items) {
    handleOf(item)?.claim().release(false);
    if (isThenable(item)) Promise.resolve(item).catch(noop);
  }
}
