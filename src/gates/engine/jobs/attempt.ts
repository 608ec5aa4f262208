import type { Cancellation } from '../../errors/cancellation.js';
import { isWrapped, type Wrapped } from '../../inputs/optional.js';
import { isUndoable } from '../../inputs/undoable.js';
import { isPlainPromise } from '../../inputs/watch.js';
import { firstValue, interopOf, type FirstValue } from '../../support/observable.js';
import { isFunction, isThenable } from '../../support/values.js';
import type { InputKey, Undoable } from '../../types/input-types.js';
import type { Steps } from '../../undo/effect.js';
import { Context } from './task-context.js';

/** Who is told of each layer that a task turns out to have. */
export interface Layers {
  optional(wrapped: Wrapped): void;
  undoable(undoable: Undoable<unknown>): Steps;
  /** `result` may be a gate. */
  nested(result: unknown): void;
}

/** The running of a task: it calls, unwraps and subscribes until there is something to wait for. */
export class Attempt {
  readonly #context: Context;
  #subscription: FirstValue | undefined;
  #writes = false;

  constructor(key: InputKey) {
    this.#context = new Context(key);
  }

  /** Whether an undoable has started, which is never aborted. */
  get writes(): boolean {
    return this.#writes;
  }

  get subscribed(): boolean {
    return !!this.#subscription;
  }

  /** Gives a value or a promise. It never throws. */
  launch(task: unknown, layers: Layers): unknown {
    try {
      // A function that a task returns is its value.
      for (let callable = true; isUndoable(task) || !isPlainPromise(task);) {
        if (callable && isFunction(task) && !isThenable(task)) {
          task = task(this.#context);
          callable = false;
        } else if (isUndoable(task)) {
          task = layers.undoable(task).task;
          callable = this.#writes = true;
        } else if (isWrapped(task)) {
          layers.optional(task);
          task = task.input;
          callable = true;
        } else {
          layers.nested(task);
          return this.#subscribe(task);
        }
      }
      return task;
    } catch (reason) {
      return Promise.reject(reason);
    }
  }

  abort(why: Cancellation): void {
    Context.abort(this.#context, why);
  }

  /** It can throw, as a teardown can. */
  unsubscribe(): void {
    const subscription = this.#subscription;
    this.#subscription = undefined;
    subscription?.unsubscribe();
  }

  #subscribe(result: unknown): unknown {
    const interop = isThenable(result) ? undefined : interopOf(result);
    if (!interop) return result;
    // A write that completes has landed, though a `void` handler sends no value back.
    this.#subscription = firstValue(interop, this.#writes);
    return this.#subscription.value;
  }
}
