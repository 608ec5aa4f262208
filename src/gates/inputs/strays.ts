// Work inside a list or an object is not an input. No gate would run it, or count it.
import { isObservable } from '../support/observable.js';
import {
  isMap,
  isObject,
  isPlainObject,
  isThenable,
  ownTag,
  showSafely,
} from '../support/values.js';
import type { InputKey } from '../types/input-types.js';
import { isUndoableOrOptional, isWork } from './kinds.js';
import { isPlainPromise } from './watch.js';

/** Marks what `inputs()` returns. */
export const BRIDGED = Symbol.for('nestjs-promise-logic.inputs');

/** How many values to look at: in what a caller wrote among the inputs, and in what an input gave. */
export const INPUT_SCAN_LIMIT = 10_000;
export const RESULT_SCAN_LIMIT = 12;

/** Adds to `found` what a list or a plain object holds, until it has `most`. Getters are left alone. */
export function contentsOf(value: unknown, found: unknown[] = [], most = Infinity): unknown[] {
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length && found.length < most; index++)
      found.push(value[index]);
  } else if (isPlainObject(value)) {
    for (const key in value)
      if (found.push(Reflect.getOwnPropertyDescriptor(value, key)?.value) >= most) break;
  } else if (isMap(value) || ownTag(value) === 'Set') {
    for (const item of (value as Set<unknown>).values()) if (found.push(item) >= most) break;
  }
  return found;
}

/** The first `most` values inside `value`, nearest first. */
export function valuesIn(value: unknown, most: number): unknown[] {
  const found: unknown[] = [];
  try {
    contentsOf(value, found, most);
    for (let next = 0; next < found.length && found.length < most; next++)
      if (isObject(found[next])) contentsOf(found[next], found, most);
  } catch {
    // A proxy that refuses to be read is a value like any other.
  }
  return found;
}

export const isBridged = (value: unknown): boolean => isPlainObject(value) && BRIDGED in value;

const remedy = 'wrap them in a gate of their own, such as and(...)';

/** The refusal of an input that holds an undoable, or is a `[name, work]` entry of a `Map`. */
export function strayError(
  gate: string,
  key: InputKey,
  value: unknown,
  most: number,
): TypeError | undefined {
  if (!isObject(value)) return undefined;
  if (isBridged(value)) {
    return TypeError(
      `${gate}: input ${showSafely(key)} is what inputs() returned, which has not run: its method needs a gate decorator, such as @And()`,
    );
  }
  if (ownTag(value) === 'DurableStep') {
    return TypeError(
      `${gate}: input ${showSafely(key)} is the durable step ${value.constructor.name} itself, which would not run: pass its .with(input)`,
    );
  }
  if (valuesIn(value, most).some(isUndoableOrOptional)) {
    return TypeError(
      `${gate}: input ${showSafely(key)} holds undoables or optional inputs, which would never run: ${remedy}`,
    );
  }
  const isEntry = Array.isArray(value) && value.length === 2 && typeof value[0] === 'string';
  if (most !== INPUT_SCAN_LIMIT || !isEntry || !isWork(value[1])) return undefined;
  return TypeError(
    `${gate}: input ${showSafely(key)} is a [name, input] pair, which would pass as a value: give the gate the Map or the object itself, or ${remedy}`,
  );
}

/** The warning for promises or tasks inside an input, which a caller may have meant as a value. */
function strayWarning(gate: string, key: InputKey, value: unknown): string | undefined {
  const contents = contentsOf(value, [], RESULT_SCAN_LIMIT);
  if (!contents.length || !(Array.isArray(value) ? contents.some(isWork) : contents.every(isWork)))
    return undefined;
  return `${gate}: input ${showSafely(key)} holds promises or tasks, which the gate passes on without waiting for them: ${remedy}`;
}

/** Checks an input that is no task. It throws the refusal, or gives the warning, if there is one. */
export function checkInput(gate: string, key: InputKey, input: unknown): string | undefined {
  if (!isObject(input) || isPlainPromise(input)) return undefined;
  const error = strayError(gate, key, input, INPUT_SCAN_LIMIT);
  if (error) throw error;
  const warning = strayWarning(gate, key, input);
  // A thenable's own `then` is no task.
  return warning && !isThenable(input) ? warning : undefined;
}

/** As `checkInput`, for what an input gave. Its objects are data, and can have any kind of member. */
export function checkResult(
  gate: string,
  key: InputKey,
  value: object,
  isOfTask: boolean,
): string | undefined {
  const error = strayError(gate, key, value, RESULT_SCAN_LIMIT);
  if (error) throw error;
  if (Array.isArray(value)) return strayWarning(gate, key, value);
  if (!isOfTask || !isObservable(value)) return undefined;
  return `${gate}: the async task ${showSafely(key)} gave an Observable, which is passed on and not subscribed to: drop the async, or use firstValueFrom`;
}
