import type { Cancellation } from '../errors/cancellation.js';
import { Effect, type Ticket } from './effect.js';
import { undoInTurn } from './holdings.js';
import { Latch, type Patience } from './patience.js';
import type { Revocable } from './revocable.js';

/** All that one input has set going: its task's scope, a nested gate, an undoable's effect. */
export class Stake implements Revocable {
  #parts: Revocable[] = [];
  #revoked = false;
  /** While an undoable runs, nothing here is cancelled or undone: it would be left half done. */
  #shielded = false;
  #due: Latch | undefined;
  /** Set while the input runs on after its gate has passed. */
  #stopStraggler: ((why: Cancellation) => void) | undefined;
  #ticket: Ticket | undefined;
  readonly #turns: Patience;

  constructor(turns: Patience) {
    this.#turns = turns;
  }

  get revoked(): boolean {
    return this.#revoked;
  }

  get shielded(): boolean {
    return this.#shielded;
  }

  add(part: Revocable): void {
    this.#parts.push(part);
    if (part instanceof Effect) this.#shielded = true;
    if (this.#revoked) part.revoke();
  }

  straggle(ticket: Ticket, stop: (why: Cancellation) => void): void {
    this.#ticket = ticket;
    this.#stopStraggler = stop;
  }

  /** The input has ended. */
  finish(fulfilled: boolean, outcome: unknown): void {
    this.#stopStraggler = undefined;
    this.#ticket?.release();
    if (!this.#shielded) return;
    this.#shielded = false;
    for (const part of this.#parts) if (part instanceof Effect) part.finish(fulfilled, outcome);
    this.#due?.open();
    if (this.#due) void this.undo();
  }

  isFatal(reason: unknown): boolean {
    return this.#parts.some((part) => part instanceof Effect && part.steps.isFatal?.(reason));
  }

  /** The value is the caller's for good. */
  forget(): void {
    this.#parts = [];
  }

  cancel(why: Cancellation): void {
    const stop = this.#stopStraggler;
    // A straggler's write stands with its gate's, until that is revoked.
    if (stop && !this.#revoked) return;
    this.#stopStraggler = undefined;
    stop?.(why);
    if (!this.#shielded) for (const part of this.#parts) part.cancel(why);
  }

  revoke(): void {
    if (this.#revoked) return;
    this.#revoked = true;
    for (const part of this.#parts) part.revoke();
  }

  undo(patience?: Patience): Promise<unknown> | undefined {
    if (!this.#revoked) return undefined;
    if (this.#shielded)
      return (this.#due ??= new Latch()).waitThen(patience, () => this.undo(patience));
    if (this.#parts.length > 1) return undoInTurn(this.#parts, this.#turns, patience);
    return this.#parts[0]?.undo(patience);
  }

  prune(): boolean {
    return !this.#stopStraggler && this.#parts.every((part) => part.prune());
  }
}
