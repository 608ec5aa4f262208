import { jest } from '@jest/globals';
import { or } from 'nestjs-promise-logic/gates';
import { flush } from '../../support/async.js';

/** Numbers from 0 up to 1, the same for the same seed. */
export function seeded(seed: number) {
  let state = Math.imul(seed, 0x9e3779b1) || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

export const p99 = (latencies: number[]) =>
  latencies.toSorted((a, b) => a - b)[Math.ceil(latencies.length * 0.99) - 1];

export const HANGS = Infinity;
export const FAILS = -1;

/**
 * Replicas on the fake clock. `latency(index)` gives the ms that a request takes, `HANGS` or `FAILS`,
 * and a test may replace it at any moment.
 */
export class Cluster {
  latency: (index: number) => number;
  requests = 0;
  readonly tasks;

  constructor(latency: Cluster['latency'], size = 3) {
    this.latency = latency;
    this.tasks = Array.from({ length: size }, (_, index) => () => {
      this.requests++;
      const ms = this.latency(index);
      if (ms === FAILS) return Promise.reject(new Error('down'));
      return new Promise((resolve) => ms < HANGS && setTimeout(resolve, Math.round(ms), index));
    });
  }

  /**
   * Makes `calls` calls, from so many `callers` in a loop, or one after each `gap()` ms whatever the
   * answers. `before(n)` runs ahead of call n. `sent[n]` is the number of requests until then.
   */
  async run({ calls, callers = 1, gap = undefined, before = undefined, gate = or, ...options }) {
    const [latencies, answers, sent] = [[], [], []];
    const [requestsBefore, deadline] = [this.requests, performance.now() + 36e6];
    let answered = 0;
    const call = async () => {
      const n = sent.push(this.requests - requestsBefore) - 1;
      before?.(n);
      const startedAt = performance.now();
      answers[n] = await gate(this.tasks, options).catch((error) => error);
      latencies[n] = performance.now() - startedAt;
      answered++;
    };
    const loop = async () => {
      while (sent.length < calls) await call();
    };
    const arrive = () => {
      void call();
      if (sent.length < calls) setTimeout(arrive, Math.round(gap()));
    };
    if (gap) arrive();
    else for (let caller = 0; caller < callers; caller++) void loop();
    for (await flush(); answered < calls; await flush()) {
      if (!jest.getTimerCount() || performance.now() > deadline)
        throw new Error(`${sent.length - answered} calls were left hanging`);
      jest.advanceTimersToNextTimer();
    }
    sent.push(this.requests - requestsBefore);
    return { latencies, answers, sent, extra: sent[calls] / calls - 1 };
  }
}
