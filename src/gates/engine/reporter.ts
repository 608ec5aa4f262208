import type { InputKey } from '../types/input-types.js';
import type { GateCall, GateObserver, InputEvent, VerdictEvent } from '../types/observer.js';
import { callSafely, type Host } from './host.js';

type Hook = keyof GateObserver;

/** Times one input, and reports its fate once. */
export interface InputReporter {
  start(hedged: boolean): void;
  report(status: InputEvent['status'], reason?: unknown): void;
}

/** Tells the observers about one call. A gate with no observers has no reporter. */
export class Reporter {
  readonly #startedAt = performance.now();
  readonly #observers: readonly GateObserver[];
  readonly #host: Pick<Host, 'log'>;
  readonly #call: GateCall;

  constructor(observers: readonly GateObserver[], host: Pick<Host, 'log'>, call: GateCall) {
    this.#observers = observers;
    this.#host = host;
    this.#call = call;
  }

  emit<H extends Hook>(hook: H, event?: Parameters<Required<GateObserver>[H]>[1]): void {
    for (const observer of this.#observers) this.#tell(observer, hook, event);
  }

  verdict(outcome: VerdictEvent['outcome'], error?: unknown): void {
    this.emit('onVerdict', { outcome, duration: performance.now() - this.#startedAt, error });
  }

  forInput(key: InputKey): InputReporter {
    let startedAt: number | undefined;
    let hedged = false;
    let reported = false;
    return {
      start(isExtra) {
        startedAt ??= performance.now();
        hedged = isExtra;
      },
      report: (status, reason) => {
        if (reported) return;
        reported = true;
        const duration = startedAt === undefined ? 0 : performance.now() - startedAt;
        this.emit('onInput', { key, status, duration, hedged, reason });
      },
    };
  }

  /** Runs `start` once, inside every observer's `aroundTask`, whatever those do. */
  aroundTask(start: () => void, index = 0): void {
    const observer = this.#observers[index] as GateObserver | undefined;
    if (!observer) return start();
    let started = false;
    const once = (): void => {
      if (started) return;
      started = true;
      this.aroundTask(start, index + 1);
    };
    this.#tell(observer, 'aroundTask', once);
    once();
  }

  #tell(observer: GateObserver, hook: Hook, event: unknown): void {
    if (observer[hook])
      void callSafely(this.#host, 'An observer', () => observer[hook]!(this.#call, event as never));
  }
}
