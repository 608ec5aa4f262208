import type { Wrapped } from '../../inputs/optional.js';

/** How long one input may take, and what stands in for it if it fails. */
export class Leeway {
  fallback: Wrapped['fallback'];
  readonly #gateTimeout: number | undefined;
  #ownTimeout: number | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(gateTimeout: number | undefined) {
    this.#gateTimeout = gateTimeout;
  }

  /** Takes on an `optional`, which is inside any earlier one. Says whether the limit has changed. */
  adopt({ fallback, timeout }: Wrapped): boolean {
    this.fallback = fallback ?? this.fallback;
    if (timeout === undefined || (this.#ownTimeout !== undefined && timeout >= this.#ownTimeout))
      return false;
    this.#ownTimeout = timeout;
    return true;
  }

  start(expire: (ms: number) => void): void {
    const ms = this.#ownTimeout ?? this.#gateTimeout ?? Infinity;
    this.stop();
    if (ms < Infinity) this.#timer = setTimeout(expire, ms, ms);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }
}
