import { abandon } from '../inputs/abandon.js';
import { isUndoableOrOptional } from '../inputs/kinds.js';
import { isPlainPromise } from '../inputs/watch.js';
import type { GateRun } from './gate-run.js';

/** What the listeners on one gate's plain promises hold. */
export interface FastPath {
  /** Unset at the verdict, so that a promise that never settles does not keep the gate. */
  gate: GateRun | undefined;
}

/** Puts one `then` on each plain promise or primitive that leads the list, and counts them. */
export function watchPlain(items: readonly unknown[], path: FastPath): number {
  // Binding each input's index as `this` costs a third less than two closures for each input.
  function onValue(this: number, value: unknown): void {
    if (path.gate) path.gate.onPlainValue(this, value);
    else if (isUndoableOrOptional(value)) abandon([value]);
  }
  function onReason(this: number, reason: unknown): void {
    path.gate?.onPlainReason(this, reason);
  }
  let index = 0;
  try {
    for (; index < items.length; index++) {
      let input = items[index];
      if (!isPlainPromise(input)) {
        if (Object(input) === input) break;
        input = Promise.resolve(input);
      }
      void (input as Promise<unknown>).then(onValue.bind(index), onReason.bind(index));
    }
  } catch {
    // It only poses as a promise. Its job will count the throw as its rejection.
  }
  return index;
}
