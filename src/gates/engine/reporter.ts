import type { GateCall, GateObserver } from '../types/observer.js';
import { guard, type Host } from './host.js';
import type { Run } from './run.js';

type Hook = keyof GateObserver;

/** Tells a host's observers about one call. A gate with no observers has no reporter. */
export class Reporter {
  readonly startedAt = performance.now();
  readonly host: Host;
  readonly call: GateCall;

  constructor({ host, rule, settings, tally }: Run) {
    this.host = host;
    this.call = { gate: rule.name as GateCall['gate'], name: settings.name, size: tally!.total };
  }

  emit<H extends Hook>(hook: H, event?: Parameters<Required<GateObserver>[H]>[1]): void {
    for (const observer of this.host.observers!) this.#tell(observer, hook, event);
  }

  /** Runs `start` once, inside every observer's `aroundTask`, whatever those do. */
  around(start: () => void, index = 0): void {
    const observer = this.host.observers![index] as GateObserver | undefined;
    if (!observer) return start();
    let started = false;
    const once = (): void => {
      if (started) return;
      started = true;
      this.around(start, index + 1);
    };
    this.#tell(observer, 'aroundTask', once);
    once();
  }

  #tell(observer: GateObserver, hook: Hook, event: unknown): void {
    if (observer[hook])
      void guard(this.host, 'An observer', () => observer[hook]!(this.call, event as never));
  }
}
