import type { Cancellation, CommitHook, OutermostAtomic, Revocable } from '../gates/internal.js';

export class OutermostAtomicState implements OutermostAtomic {
  open = true;
  kept = false;
  commitHook: CommitHook | undefined;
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

  discardUnwanted(): void {
    for (const gate of this.unwanted) gate.revoke();
  }
}
