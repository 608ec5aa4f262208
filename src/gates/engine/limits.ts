import type { Settings } from '../rules/options.js';
import { onAbort } from '../support/on-abort.js';
import { startTimer, stopTimer, type Timer } from '../support/timers.js';
import type { Call } from './call.js';

/** The timers and the signal of one call. */
export class Limits {
  readonly #call: Call;
  /** The limits that `maxTimer` has added. */
  readonly #maxTimers: { ms: number; timer: Timer | undefined }[] = [];
  /** The limit of the `timeout` option, or of the module's default for it. */
  #timeout: { ms: number; timer: Timer | undefined; isDefault: boolean } | undefined;
  #takesDefault = true;
  #stopListening: (() => void) | undefined;

  constructor(call: Call) {
    this.#call = call;
  }

  /** The ms that the call has in all. */
  get totalMs(): number {
    return Math.min(this.#timeout?.ms ?? Infinity, ...this.#maxTimers.map(({ ms }) => ms));
  }

  add(ms: number, message?: string): void {
    this.ignoreDefault();
    this.#maxTimers.push({ ms, timer: startTimer(ms, () => this.#call.expire(ms, message)) });
  }

  /** Puts aside the module's default `timeout`, for a call that has a limit of its own. */
  ignoreDefault(): void {
    this.#takesDefault = false;
    if (this.#timeout?.isDefault) this.stopTimeout();
  }

  /** Starts the `timeout`, unless that already runs. */
  startTimeout({ timeout, defaultTimeout }: Settings): void {
    const ms = timeout ?? (this.#takesDefault ? defaultTimeout : undefined);
    if (ms === undefined || this.#timeout) return;
    const timer = startTimer(ms, () => this.#call.expire(ms));
    this.#timeout = { ms, timer, isDefault: timeout === undefined };
  }

  stopTimeout(): void {
    stopTimer(this.#timeout?.timer);
    this.#timeout = undefined;
  }

  listen(signal: AbortSignal): void {
    this.#stopListening?.();
    this.#stopListening = onAbort(signal, () => this.#call.abort(signal.reason));
  }

  clear(): void {
    this.stopTimeout();
    for (const { timer } of this.#maxTimers) stopTimer(timer);
    this.#stopListening?.();
    this.#stopListening = undefined;
  }
}

/** One limit on an input, with the time that it has left while it is paused. */
interface InputLimit {
  readonly ms: number;
  leftMs: number;
  startedAt?: number;
  timer?: Timer | undefined;
}

/**
 * The time limits of one input: the gate's `inputTimeout`, or in its place the `timeout` of each
 * `optional` around it. Each counts from its own start, and only while the input runs.
 */
export class InputLimits {
  #limits: InputLimit[];
  #isGateLimit = true;
  #isRunning = false;
  readonly #expire: (ms: number) => void;

  constructor(inputTimeout: number | undefined, expire: (ms: number) => void) {
    this.#limits = inputTimeout === undefined ? [] : [{ ms: inputTimeout, leftMs: inputTimeout }];
    this.#expire = expire;
  }

  addOwn(ms: number): void {
    if (this.#isGateLimit) for (const { timer } of this.#limits.splice(0)) stopTimer(timer);
    this.#isGateLimit = false;
    const limit = { ms, leftMs: ms };
    this.#limits.push(limit);
    if (this.#isRunning) this.#start(limit);
  }

  start(): void {
    if (this.#isRunning) return;
    this.#isRunning = true;
    for (const limit of this.#limits) this.#start(limit);
  }

  stop(): void {
    if (!this.#isRunning) return;
    this.#isRunning = false;
    for (const limit of this.#limits) {
      stopTimer(limit.timer);
      limit.leftMs -= performance.now() - limit.startedAt!;
    }
  }

  #start(limit: InputLimit): void {
    limit.startedAt = performance.now();
    limit.timer = startTimer(Math.max(limit.leftMs, 0), () => {
      this.stop();
      this.#expire(limit.ms);
    });
  }
}
