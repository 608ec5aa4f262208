import { abortReason, type Cancellation } from '../errors/cancellation.js';
import type { InputKey, TaskContext } from '../types/input-types.js';

/** What a task is called with. */
export class AbortableContext implements TaskContext {
  readonly key: InputKey;
  #controller: AbortController | undefined;
  #why: Cancellation | undefined;

  constructor(key: InputKey) {
    this.key = key;
  }

  // Made on first use: a signal costs ten times as much as a small gate.
  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      if (this.#why) this.#controller.abort(abortReason(this.#why));
    }
    return this.#controller.signal;
  }

  // Static, so that the task which holds the context does not find it there.
  static abort(context: AbortableContext, why: Cancellation): void {
    if (context.#why) return;
    context.#why = why;
    context.#controller?.abort(abortReason(why));
  }
}
