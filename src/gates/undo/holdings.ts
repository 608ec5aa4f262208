import type { Cancellation } from '../errors/cancellation.js';
import type { Patience } from './patience.js';
import type { Revocable } from './revocable.js';

const FIRST_SWEEP = 16;

/** Undoes the last part first, and each of the others after the one before it. */
export async function undoInTurn(
  parts: readonly Revocable[],
  between: Patience,
  patience: Patience | undefined,
): Promise<void> {
  // Chosen now: a part that is revoked meanwhile has its turn in the undo of whoever revoked it.
  const left = parts.filter((part) => part.revoked !== false && !part.prune());
  for (let part = left.pop(); part; part = left.pop()) {
    // With no part left and nobody waiting, a timer would only keep the process alive.
    const undone = part.undo(patience ?? (left.length ? between : undefined));
    if (undone) await undone;
  }
}

/** Several parts as one. They are undone side by side, or with `turns`, last first. */
export class Holdings implements Revocable {
  #parts: Revocable[] = [];
  #revoked = false;
  // A gate is held by its scope and by a claim, so each level of nesting doubles the ways to it.
  #cancelled = false;
  #sweepAt = FIRST_SWEEP;
  readonly #turns: Patience | undefined;

  constructor(turns?: Patience) {
    this.#turns = turns;
  }

  add<Part extends Revocable>(part: Part): Part {
    if (this.#parts.length >= this.#sweepAt) this.#sweep();
    this.#parts.push(part);
    this.#cancelled = false;
    if (this.#revoked) part.revoke();
    return part;
  }

  cancel(why: Cancellation): void {
    if (this.#cancelled) return;
    this.#cancelled = true;
    for (const part of this.#parts) part.cancel(why);
  }

  revoke(): void {
    if (this.#revoked) return;
    this.#revoked = true;
    // Stragglers heed only a cancellation that follows this.
    this.#cancelled = false;
    for (const part of this.#parts) part.revoke();
  }

  undo(patience?: Patience): Promise<unknown> | undefined {
    if (this.#turns) return undoInTurn(this.#parts, this.#turns, patience);
    let waits: Promise<unknown>[] | undefined;
    for (const part of this.#parts) {
      const undone = part.undo(patience);
      if (undone && patience) (waits ??= []).push(undone);
    }
    return waits && Promise.all(waits);
  }

  prune(): boolean {
    const spent = this.#parts.every((part) => part.prune());
    if (spent) this.#parts = [];
    return spent;
  }

  // Sweeping each time that the list doubles keeps it in proportion to what is really held.
  #sweep(): void {
    this.#parts = this.#parts.filter((part) => !part.prune());
    this.#sweepAt = FIRST_SWEEP + 2 * this.#parts.length;
  }
}
