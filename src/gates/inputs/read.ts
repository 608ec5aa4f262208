import { refuse } from '../support/arguments.js';
import { interopOf } from '../support/observable.js';
import { isMap, isObject, isPlainObject, isThenable } from '../support/values.js';
import type { InputKey, Names } from '../types/input-types.js';

export const MAX_INPUTS = 1_000_000;

export const isShortList = (inputs: unknown): inputs is unknown[] =>
  Array.isArray(inputs) && inputs.length <= MAX_INPUTS;

const isNamed = (inputs: unknown): inputs is Record<string, unknown> =>
  isPlainObject(inputs) &&
  !(Symbol.iterator in inputs || Symbol.asyncIterator in inputs) &&
  !isThenable(inputs) &&
  !interopOf(inputs);

/**
 * Lists the inputs into `items`, and returns their names if they have any. What was read stays in
 * `items` if this throws, for the caller to abandon.
 */
export function readInputs(inputs: unknown, items: unknown[], gate: string): Names | undefined {
  let names: Names | undefined;
  if (isNamed(inputs)) {
    names = { keys: Object.keys(inputs), asMap: false };
    for (const key of names.keys) items.push(inputs[key]);
  } else if (Array.isArray(inputs)) {
    // All of an array is already running. `Object.values` skips a sparse one's holes.
    for (const item of Object.values(inputs)) items.push(item);
    if (inputs.length > MAX_INPUTS) tooMany(gate);
  } else if (isMap(inputs)) {
    names = { keys: [...inputs.keys()] as InputKey[], asMap: true };
    for (const item of inputs.values()) items.push(item);
  } else if (isObject(inputs) && Symbol.iterator in inputs) {
    for (const item of inputs as Iterable<unknown>) if (items.push(item) > MAX_INPUTS) break;
  } else {
    items.push(inputs);
    refuse(`${gate}: inputs`, inputs, 'an iterable or a plain object');
  }
  if (items.length > MAX_INPUTS) tooMany(gate);
  return names;
}

function tooMany(gate: string): never {
  throw RangeError(`${gate}: inputs must number at most ${MAX_INPUTS}, got more`);
}
