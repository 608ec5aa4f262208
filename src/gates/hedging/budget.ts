/** How many needed calls' worth of allowance can be saved up, and so spent in one burst. */
const SAVED_CALLS = 80;
/** How far back `spend` looks, and how long a debt can take to repay, in needed calls. */
const RECENT_CALLS = 1000;

/** Each needed call earns a share of an extra one. */
export class Budget {
  readonly #share: number;
  readonly #most: number;
  #saved: number;
  #needed = 0;
  #extra = 0;

  constructor(share: number) {
    this.#share = share;
    this.#most = share && Math.max(2, share * SAVED_CALLS);
    this.#saved = this.#most / 2;
  }

  get spend(): number {
    return this.#needed && this.#extra / this.#needed;
  }

  /** From 0 with all of it saved, to 1 with none. */
  get strain(): number {
    return this.#most && Math.min(1, 1 - this.#saved / this.#most);
  }

  get allows(): boolean {
    return this.#saved >= 1;
  }

  earn(): void {
    this.#saved = Math.min(this.#most, this.#saved + this.#share);
    if (++this.#needed < RECENT_CALLS) return;
    this.#needed /= 2;
    this.#extra /= 2;
  }

  /** It may go into debt, which later calls repay. */
  pay(): void {
    this.#saved = Math.max(-this.#share * RECENT_CALLS, this.#saved - 1);
    this.#extra++;
  }

  /** Counts an extra call that costs nothing. */
  waive(): void {
    this.#extra++;
  }
}
