import { checkFunction, refuse } from '../support/arguments.js';
import { interopOf } from './observable.js';
import type { InputValue, ObservableLike, TaskContext, Undoable } from '../types/input-types.js';
import { isFunction } from '../support/values.js';

export const isUndoable = (input: unknown): input is Undoable<unknown> =>
  (input as Undoable<unknown> | undefined)?.[Symbol.toStringTag] === 'Undoable';

/**
 * A task with a side effect. If it fulfils and its value does not reach the caller, the gate calls
 * `undo` once. It is never aborted: it finishes, and is undone.
 *
 * @example
 * await and([undoable(() => cards.charge(25), (charge) => cards.refund(charge.id)), reserve]);
 */
export function undoable<I extends ((context: TaskContext) => unknown) | ObservableLike<unknown>>(
  task: I,
  undo: (value: InputValue<I>) => unknown,
): Undoable<InputValue<I>> {
  if (!isFunction(task) && !interopOf(task))
    refuse('undoable: task', task, 'a function or an Observable');
  checkFunction(undo, 'undoable: undo');
  return { [Symbol.toStringTag]: 'Undoable', task, undo } as Undoable<InputValue<I>>;
}
