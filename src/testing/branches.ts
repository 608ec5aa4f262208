import { performance } from 'node:perf_hooks';
import { GRACE_MS, pause, SHORT_GRACE_MS } from './scheduler.js';

/**
 * Waits for the plain async code that a run leaves going, such as the other branches of a
 * `Promise.all` that has rejected. No gate knows of it, so it is seen as each `await` and `then` of
 * the run that has yet to go on. Some never do, as on a timer that was cleared, so the wait is bounded.
 */
export class Branches {
  /** Turns off the short wait, which is for promises that an earlier run waited for in vain. */
  isPatient = false;
  /** Whether a short wait has ended any run, so that a branch may have outlived its run. */
  hasHurried = false;
  readonly #pending = new Set<object>();
  readonly #countsInVain = new Set<number>();
  /** The first run has no fault, so it took as long as its slowest branch. */
  #firstRunMs: number | undefined;
  #startedAt = 0;
  #idleAt: number | undefined;

  constructor(private readonly hangTimeout: number) {}

  startRun(): void {
    this.#pending.clear();
    this.#startedAt = performance.now();
    this.#idleAt = undefined;
  }

  /** Only the promise of an `await` or a `then` has a parent. The first of a chain stands for all. */
  add(promise: object, parent: object | undefined): void {
    if (parent && !this.#pending.has(parent)) this.#pending.add(promise);
  }

  end(promise: object): void {
    this.#pending.delete(promise);
  }

  /** For when a run's gates are idle. Waits a moment if a branch may go on, and says whether it did. */
  async wait(hasHungCalls: boolean): Promise<boolean> {
    const { size } = this.#pending;
    const now = performance.now();
    this.#firstRunMs ??= now - this.#startedAt;
    if (!size) return false;
    const idleAt = (this.#idleAt ??= now);
    const isHurried = !this.isPatient && (hasHungCalls || this.#countsInVain.has(size));
    const timeLeft = this.#startedAt + this.hangTimeout - idleAt;
    if (now - idleAt < Math.min(isHurried ? SHORT_GRACE_MS : this.patience, timeLeft / 2))
      return pause(1).then(() => true);
    this.hasHurried ||= isHurried;
    this.#countsInVain.add(size);
    this.#pending.clear();
    this.#idleAt = undefined;
    return false;
  }

  get patience(): number {
    return GRACE_MS + 2 * (this.#firstRunMs ?? 0);
  }
}
