import type { Settings } from '../rules/options.js';
import { onAbort } from '../support/on-abort.js';

type Timer = ReturnType<typeof setTimeout>;

/** The call that the limits can end. */
export interface Limited {
  expire(ms: number, message?: string): void;
  abort(reason: unknown): void;
}

/** A call, for whoever needs to know how much time it has. */
export interface Timed {
  readonly limits: Pick<Limits, 'time'>;
}

/** The timers and the signal of one call. */
export class Limits {
  readonly #call: Limited;
  #timers: Timer[] | undefined;
  /** The timer of the `timeout` option, and where that came from. */
  #clock: Timer | undefined;
  #clockTime = Infinity;
  #clockSource: 'none' | 'default' | 'option' = 'none';
  #takesDefault = true;
  #shortest = Infinity;
  #stopListening: (() => void) | undefined;

  constructor(call: Limited) {
    this.#call = call;
  }

  /** The ms that the call has in all. */
  get time(): number {
    return Math.min(this.#shortest, this.#clockTime);
  }

  /** A limit of the call's own, from `maxTimer`. */
  add(ms: number, message?: string): void {
    this.liftDefault();
    this.#shortest = Math.min(this.#shortest, ms);
    const timer = this.#timer(ms, message);
    if (timer === undefined) return;
    if (this.#timers) this.#timers.push(timer);
    else this.#timers = [timer];
  }

  liftDefault(): void {
    this.#takesDefault = false;
    if (this.#clockSource === 'default') this.resetClock();
  }

  /** Starts the `timeout`, unless that already runs. */
  startClock({ timeout, defaultTimeout }: Settings): void {
    const ms = timeout ?? (this.#takesDefault ? defaultTimeout : undefined);
    if (ms === undefined || this.#clockSource !== 'none') return;
    this.#clockSource = timeout === undefined ? 'default' : 'option';
    this.#clockTime = ms;
    this.#clock = this.#timer(ms);
  }

  resetClock(): void {
    clearTimeout(this.#clock);
    this.#clockTime = Infinity;
    this.#clockSource = 'none';
  }

  listen(signal: AbortSignal): void {
    this.#stopListening?.();
    this.#stopListening = onAbort(signal, () => this.#call.abort(signal.reason));
  }

  clear(): void {
    if (this.#clock !== undefined) clearTimeout(this.#clock);
    if (this.#timers) for (const timer of this.#timers) clearTimeout(timer);
    this.#stopListening?.();
    this.#stopListening = undefined;
  }

  #timer(ms: number, message?: string): Timer | undefined {
    return ms === Infinity ? undefined : setTimeout(() => this.#call.expire(ms, message), ms);
  }
}
