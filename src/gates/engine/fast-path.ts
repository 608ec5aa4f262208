import { abandon } from '../inputs/abandon.js';
import { isUndoableOrOptional } from '../inputs/kinds.js';
import { isPlainPromise } from '../inputs/watch.js';
import type { GateRun } from './gate-run.js';

/** The gate unsets this at its verdict, so that a promise that never settles does not keep it. */
export interface GateLink {
  gate: GateRun | undefined;
}

/** Puts one `then` on each plain promise or primitive that leads the list, and counts them. */
export function watchPlain(items: readonly unknown[], link: GateLink): number {
  // Binding each input's index as `this` costs a third less than two closures for each input.
  function onValue(this: number, value: unknown): void {
    if (link.gate) link.gate.onPlainValue(this, value);
    else if (isUndoableOrOptional(value)) abandon([value]);
  }
  function onReason(this: number, reason: unknown): void {
    link.gate?.onPlainReason(this, reason);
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
