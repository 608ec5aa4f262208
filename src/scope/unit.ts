import type { Cancellation } from '../gates/errors/cancellation.js';
import type { Revocable } from '../gates/undo/revocable.js';
import { currentScope, type Arbiter, type Unit } from '../gates/undo/scope.js';

export class OutermostUnit implements Unit {
  open = true;
  kept = false;
  arbiter: Arbiter | undefined;
  readonly #call: Pick<Revocable, 'cancel'>;
  #unwanted: Set<Revocable> | undefined;
  #unused: Set<object> | undefined;

  constructor(call: Pick<Revocable, 'cancel'>) {
    this.#call = call;
  }

  get unwanted(): Set<Revocable> {
    return (this.#unwanted ??= new Set());
  }

  get unused(): object[] {
    return this.#unused ? [...this.#unused] : [];
  }

  noteUndoable(undoable: object, used: boolean): void {
    if (used) this.#unused?.delete(undoable);
    else if (this.open) (this.#unused ??= new Set()).add(undoable);
  }

  cancel(why: Cancellation): void {
    this.#call.cancel(why);
  }

  revokeUnwanted(): void {
    for (const gate of this.unwanted) gate.revoke();
  }
}

/** The outermost `atomic` that the caller runs in. */
export const currentUnit = (): Unit | undefined => currentScope()?.unit;
