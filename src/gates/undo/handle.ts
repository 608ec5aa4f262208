import { DISCARDED, type Cancellation } from '../errors/cancellation.js';
import { deeper, flatQueue, isDeep } from '../support/depth.js';
import { Holdings } from './holdings.js';
import { Latch, DEFAULT_UNDO_TIMEOUT_MS, waitsLonger, type Patience } from './patience.js';
import type { Revocable } from './revocable.js';
import type { Member, OutermostAtomic } from './scope.js';

export const HANDLE = Symbol.for('nestjs-promise-logic.gate');

/** What a gate's promise holds: its handle, or the call, which makes one when first asked. */
export interface HandleSource {
  readonly handle: Handle;
}

export function handleOf(input: unknown): Handle | undefined {
  try {
    const source = (input as { [HANDLE]?: HandleSource } | undefined)?.[HANDLE];
    // A proxy, such as a mock or an RPC client, can answer for any key or throw.
    return typeof source === 'object' ? source.handle : undefined;
  } catch {
    return undefined;
  }
}

/** A gate before its verdict, or an `atomic` whose function still runs. */
export interface Owner {
  readonly promise: Promise<unknown> | undefined;
  cancel(why: Cancellation): void;
  /** Rejects the promise with `TIMEOUT_ERROR` after `ms`. */
  limit(ms: number, message?: string): void;
  /** Puts aside the module's default `timeout`, for a call that has a limit of its own. */
  liftDefaultLimit(): void;
  fail(error: Error): void;
}

const cancelling = flatQueue();
const revoking = flatQueue();

/**
 * A gate as an enclosing gate or scope sees it. After the verdict only its promise and its scope
 * lead here, so an input that never settles retains no value.
 */
export class Handle implements Member, HandleSource {
  /** The `atomic` that it belongs to. No gate of another can claim it. */
  unit: OutermostAtomic | 'detached' | undefined;
  #owner: Owner | undefined;
  #held: Revocable | undefined;
  /** How many enclosing gates want the value; unset if there never was one. */
  #claims: number | undefined;
  #revoked = false;
  /** Set once whoever revoked it has asked for the undo. */
  #due: Latch | undefined;
  /** The undo of all that it holds, for each further way that leads here. */
  #undoing: { patience: Patience | undefined; done: Promise<unknown> | undefined } | undefined;

  constructor(owner: Owner | undefined) {
    this.#owner = owner;
  }

  get handle(): this {
    return this;
  }

  get owner(): Owner | undefined {
    return this.#owner;
  }

  get running(): boolean {
    return !!this.#owner;
  }

  get unwanted(): boolean {
    return this.#revoked || this.#claims === 0;
  }

  /** What it holds later is undone first. */
  hold(part: Revocable): void {
    if (this.#held) {
      const both = new Holdings({ ms: DEFAULT_UNDO_TIMEOUT_MS, forRunning: true });
      both.add(this.#held);
      both.add(part);
      part = both;
    }
    this.#held = part;
    if (this.#revoked) part.revoke();
  }

  claim(): void {
    this.#claims = (this.#claims ?? 0) + 1;
    this.#unwantedOfUnit()?.delete(this);
  }

  /** A gate that still runs is revoked only at its verdict, since another may claim it by then. */
  release(): void {
    if (--this.#claims!) return;
    if (this.#owner) this.#unwantedOfUnit()?.add(this);
    else this.revoke();
  }

  /** The owner has ended. */
  settle(): void {
    this.#owner = undefined;
    if (this.#claims === 0) {
      this.#unwantedOfUnit()?.delete(this);
      this.revoke();
    }
    this.#due?.open();
  }

  /** Undoes what the owner has discarded, unless that has to wait for an enclosing undo's turn. */
  undoDiscarded(patience?: Patience): Promise<unknown> | undefined {
    return this.#held && (!this.#revoked || this.#due) ? this.undo(patience) : undefined;
  }

  cancel(why: Cancellation): void {
    cancelling(() => (this.#owner ?? this.#held)?.cancel(why));
  }

  revoke(): void {
    if (this.#revoked) return;
    this.#revoked = true;
    if (this.#held) revoking(() => this.#held!.revoke());
  }

  undo(patience?: Patience): Promise<unknown> | undefined {
    if (this.unwanted) this.#due ??= new Latch();
    if (this.#owner) return this.#due?.waitThen(patience, () => this.undo(patience));
    const held = this.#held;
    if (!held) return undefined;
    if (isDeep()) return Promise.resolve().then(() => this.undo(patience));
    if (!this.#revoked) return deeper(() => held.undo(patience));
    if (!this.#undoing || waitsLonger(patience, this.#undoing.patience)) {
      // A gate that passed can still have stragglers, and tasks with branches that run on.
      this.cancel(DISCARDED);
      this.#undoing = { patience, done: deeper(() => held.undo(patience)) };
    }
    return this.#undoing.done;
  }

  prune(): boolean {
    const held = this.#held;
    return !this.#owner && (!held || (!isDeep() && deeper(() => held.prune())));
  }

  #unwantedOfUnit(): Set<Revocable> | undefined {
    return typeof this.unit === 'object' ? this.unit.unwanted : undefined;
  }
}
