import type { Cancellation } from '../errors/cancellation.js';
import { handleOf, type Handle } from './handle.js';
import type { Patience } from './patience.js';
import type { Revocable } from './revocable.js';
import type { OutermostAtomic } from './scope.js';

/** One gate's interest in a nested one, which is taken back once no gate has any left. */
export class Claim implements Revocable {
  readonly #handle: Handle;
  readonly #cancels: boolean;
  #released = false;

  private constructor(handle: Handle, cancels: boolean) {
    this.#handle = handle;
    this.#cancels = cancels;
    handle.claim();
  }

  /**
   * The claim on `input`, if that is a gate and no other unit's: a promise that requests share
   * through a cache stays with the one that made it. `cancels` is for a gate that a task returned.
   */
  static on(
    input: unknown,
    unit: OutermostAtomic | undefined,
    cancels: boolean,
  ): Claim | undefined {
    const handle = handleOf(input);
    return handle && (handle.unit ?? unit) === unit ? new Claim(handle, cancels) : undefined;
  }

  cancel(why: Cancellation): void {
    if (!this.#cancels || !this.#handle.unwanted) return;
    this.#handle.revoke();
    this.#handle.cancel(why);
  }

  revoke(): void {
    if (this.#released) return;
    this.#released = true;
    this.#handle.release();
  }

  undo(patience?: Patience): Promise<unknown> | undefined {
    return this.#released ? this.#handle.undo(patience) : undefined;
  }

  prune(): boolean {
    return this.#handle.prune();
  }
}
