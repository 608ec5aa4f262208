import { isThenable, noop } from '../support/values.js';
import { scopeOf } from '../scope/consumers.js';
import { currentAtomic } from '../scope/current.js';
import { unwrap } from './optional.js';
import { RESULT_SCAN_LIMIT, valuesIn } from './strays.js';
import { isUndoable } from './undoable.js';
import { watch } from './watch.js';

function ignore(input: unknown): void {
  try {
    if (isThenable(input)) watch(input, noop, noop);
  } catch {
    // A `then` that cannot be read has no rejection to give.
  }
}

/** Lets go of inputs that will not be counted: no rejection goes unhandled, and gates are undone. */
export function abandon(items: readonly unknown[]): void {
  const atomic = currentAtomic();
  for (const item of items) {
    const input = unwrap(item);
    const gate = scopeOf(input)?.consumers.addGate(atomic, false);
    gate?.discard(undefined);
    void gate?.undo();
    if (isUndoable(input)) atomic?.noteUndoable(input, true);
    else ignore(input);
    if (Array.isArray(input)) valuesIn(input, RESULT_SCAN_LIMIT).map(unwrap).forEach(ignore);
  }
}
