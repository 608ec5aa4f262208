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
  const left = parts.filter((part) => !part.prune());
  for (let part = left.pop(); part; part = left.pop()) {
    // With no part left and nobody waiting, a timer would only keep the process alive.
    const undone = part.undo(patience ?? (left.length ? between : undefined));
    if (undone) await undone;
  }
}

/** Several parts as one. They are undone side by side, or with `turns`, last first. */
export class Holdings implements Revocable {
  #parts: Revocable[] = [];
  #state: 'standing' | 'revoked' | 'stopped' = 'standing';
  #sweepAt = FIRST_SWEEP;
  readonly #turns: Patience | undefined;

  constructor(turns?: Patience) {
    this.#turns = turns;
  }

  add<Part extends Revocable>(part: Part): Part {
    // Sweeping each time that the list doubles keeps it in proportion to what is really held.
    if (this.#parts.length >= this.#sweepAt) this.prune();
    this.#parts.push(part);
    if (this.#state !== 'standing') part.revoke();
    return part;
  }

  cancel(why: Cancellation): void {
    if (this.#state === 'stopped') return;
    if (this.#state === 'revoked') this.#state = 'stopped';
    for (const part of this.#parts) part.cancel(why);
  }

  revoke(): void {
    if (this.#state !== 'standing') return;
    this.#state = 'revoked';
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
    this.#parts = this.#parts.filter((part) => !part.prune());
    this.#sweepAt = FIRST_SWEEP + 2 * this.#parts.length;
    return !this.#parts.length;
  }
}
