/** The bucket holds the tokens that this many needed calls earn, which bounds a burst. */
const CAPACITY_IN_CALLS = 80;
/** How far back `spend` looks, and how long a debt can take to repay, in needed calls. */
const WINDOW_IN_CALLS = 1000;

/** A token bucket. Each needed call earns a share of a token, and each extra call costs one. */
export class Budget {
  readonly #share: number;
  readonly #capacity: number;
  #tokens: number;
  #neededCalls = 0;
  #extraCalls = 0;

  constructor(share: number) {
    this.#share = share;
    this.#capacity = share === 0 ? 0 : Math.max(2, share * CAPACITY_IN_CALLS);
    this.#tokens = this.#capacity / 2;
  }

  /** Recent extra calls, as a share of the needed ones. */
  get spend(): number {
    return this.#neededCalls === 0 ? 0 : this.#extraCalls / this.#neededCalls;
  }

  /** From 0 for a full bucket to 1 for an empty one. */
  get depletion(): number {
    return this.#capacity === 0 ? 0 : Math.min(1, 1 - this.#tokens / this.#capacity);
  }

  get hasToken(): boolean {
    return this.#tokens >= 1;
  }

  /** Counts a needed call. */
  earn(): void {
    this.#tokens = Math.min(this.#capacity, this.#tokens + this.#share);
    if (++this.#neededCalls < WINDOW_IN_CALLS) return;
    // Halving both counts keeps their ratio, and lets old calls fade.
    this.#neededCalls /= 2;
    this.#extraCalls /= 2;
  }

  /** Counts an extra call. With no token left the bucket goes into debt, which later calls repay. */
  pay(): void {
    this.#tokens = Math.max(-this.#share * WINDOW_IN_CALLS, this.#tokens - 1);
    this.#extraCalls++;
  }

  /** Counts an extra call that costs no token. */
  waive(): void {
    this.#extraCalls++;
  }
}
