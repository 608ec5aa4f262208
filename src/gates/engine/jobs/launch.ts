import { isWrapped, type Wrapped } from '../../inputs/optional.js';
import { isUndoable } from '../../inputs/undoable.js';
import { isPlainPromise } from '../../inputs/watch.js';
import { interopOf, type Interop } from '../../support/observable.js';
import { isFunction, isThenable } from '../../support/values.js';
import type { TaskContext, Undoable } from '../../types/input-types.js';
import type { Steps } from '../../undo/effect.js';

/** Who is told of each layer that a task turns out to have. */
export interface Layers {
  optional(wrapped: Wrapped): void;
  undoable(undoable: Undoable<unknown>): Steps;
  /** `result` may be a gate. */
  nested(result: unknown): void;
  observable(interop: Interop): Promise<unknown>;
}

/** Calls, unwraps and subscribes until there is a value or a promise to wait for. It never throws. */
export function launch(task: unknown, context: TaskContext, layers: Layers): unknown {
  try {
    // A function that a task returns is its value.
    for (let callable = true; ;) {
      if (callable && isFunction(task) && !isThenable(task)) {
        task = task(context);
        callable = false;
      } else if (isPlainPromise(task)) {
        return task;
      } else if (isUndoable(task)) {
        task = layers.undoable(task).task;
        callable = true;
      } else if (isWrapped(task)) {
        layers.optional(task);
        task = task.input;
        callable = true;
      } else {
        layers.nested(task);
        const interop = isThenable(task) ? undefined : interopOf(task);
        return interop ? layers.observable(interop) : task;
      }
    }
  } catch (reason) {
    return Promise.reject(reason);
  }
}
