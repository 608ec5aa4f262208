import { AsyncResource } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import timers from 'node:timers';
import { noop, type TimerPurpose } from '../gates/internal.js';

// Taken now, so that a test's fake timers do not stop the exploration itself.
const { setImmediate, setTimeout, clearTimeout } = timers;

/** How long calls may all be silent before they count as hung, beyond twice the slowest so far. */
export const GRACE_MS = 500;
/** The same, for calls that have hung in an earlier run. */
export const SHORT_GRACE_MS = 10;

/** Something that a run has started, and that has not ended. */
export interface Work {
  /** For the message of a hang. */
  describe(): string;
  /** Set on a call to the outside, which may never answer: a task, or a promise given to a gate. */
  readonly key?: string;
  /** Whether its gate has stopped waiting for it. */
  isAbandoned?(): boolean;
  /** Whether it must end before a late call is made to time out. */
  readonly endsBeforeTimeouts?: boolean;
  /** The task whose code started it. */
  readonly parent?: Work | undefined;
}

/** A timer of the engine's. */
export interface EngineTimer {
  readonly purpose: TimerPurpose;
  /** The outermost `atomic` in which it was set. */
  readonly atomic: object | undefined;
  /** How many timers the run had set before it. */
  readonly index: number;
  readonly dueAt: number;
  readonly fire: () => void;
  /** Set if firing another one did nothing but set this one, as a hedge with no budget left does. */
  isRepeat?: boolean;
}

/** A call whose answer is held back. */
export interface LateCall {
  readonly work: Work;
  /** Whether its gate has gone on without it. */
  isLate(): boolean;
  isLimitedBy(timer: EngineTimer): boolean;
  /** Whether a pending promise may yet decide a gate against it. */
  readonly racesPromise: boolean;
  release(): void;
}

/** What the runs of one exploration have shown of how long calls take. */
export class Latencies {
  slowest = 0;
  /** The keys of the calls that were waited for in vain. */
  readonly hung = new Set<string>();
}

const isAbandoned = (work: Work): boolean => work.isAbandoned?.() ?? false;

/**
 * Tells when all the work of one run has settled. On the way it fires the engine's timers early,
 * where a call is held back or hangs, so that no time limit is waited for.
 */
export class Scheduler {
  readonly #work = new Set<Work>();
  readonly #lateCalls = new Set<LateCall>();
  readonly #timers = new Map<NodeJS.Timeout, EngineTimer>();
  #timersSet = 0;
  /** Moves only when a timer is fired early, so that their order is the same in every run. */
  #now = 0;
  /** Unset once a call has been held back or has hung, after which durations mean nothing. */
  #isUndisturbed = true;
  #isStopped = false;
  #onChange = noop;

  constructor(
    private readonly latencies: Latencies,
    private readonly hangTimeout: number,
    private readonly hasFaults: boolean,
  ) {}

  get timersSet(): number {
    return this.#timersSet;
  }

  get pending(): string[] {
    return this.#innermost().map((work) => work.describe());
  }

  /** Gives the function to call when `work` has ended. */
  track(work: Work): () => void {
    const { latencies } = this;
    const startedAt = performance.now();
    this.#work.add(work);
    this.#onChange();
    return () => {
      if (!this.#work.delete(work)) return;
      if (work.key && this.#isUndisturbed && !isAbandoned(work))
        latencies.slowest = Math.max(latencies.slowest, performance.now() - startedAt);
      this.#onChange();
    };
  }

  hold(call: LateCall): void {
    this.#isUndisturbed = false;
    this.#lateCalls.add(call);
    this.#onChange();
  }

  /** The timer is a global one, fake or not, as the engine's own would be. */
  startTimer(
    ms: number,
    callback: () => void,
    purpose: TimerPurpose,
    atomic: object | undefined,
  ): NodeJS.Timeout {
    // A hedge starts its next task from the callback, which needs the caller's async context.
    const context = new AsyncResource('EngineTimer');
    const fire = (): void => {
      this.stopTimer(handle);
      context.runInAsyncScope(callback);
    };
    const handle = globalThis.setTimeout(fire, ms);
    const index = this.#timersSet++;
    this.#timers.set(handle, { purpose, atomic, index, dueAt: this.#now + ms, fire });
    return handle;
  }

  stopTimer(handle: NodeJS.Timeout): void {
    globalThis.clearTimeout(handle);
    if (this.#timers.delete(handle)) this.#onChange();
  }

  hasTimer(test: (timer: EngineTimer) => boolean): boolean {
    for (const timer of this.#timers.values()) if (test(timer)) return true;
    return false;
  }

  /** Says whether `task` ended in the time that a run may take. */
  async endsInTime(task: () => Promise<void>): Promise<boolean> {
    let timer: NodeJS.Timeout | undefined;
    const hung = new Promise<boolean>((resolve) => {
      if (this.hangTimeout < Infinity) timer = setTimeout(resolve, this.hangTimeout, false);
    });
    try {
      return await Promise.race([task().then(() => true), hung]);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Fulfils when nothing is left but abandoned calls that do not answer. */
  async settled(): Promise<void> {
    let isStalled = false;
    // The engine goes from one piece of work to the next in microtasks, which a turn lets run.
    while ((await nextTurn(), !this.#isStopped && this.#work.size)) {
      if (this.#advanceLateCall(isStalled) || (isStalled && this.#endHungCall())) {
        isStalled = false;
      } else if (isStalled && [...this.#work].every(isAbandoned)) {
        this.#rememberHungCalls();
        this.#work.clear();
      } else {
        isStalled = !(await this.#changesWithin(this.#grace()));
      }
    }
  }

  stop(): void {
    this.#isStopped = true;
    for (const handle of this.#timers.keys()) this.stopTimer(handle);
    this.#onChange();
  }

  /** Brings one late call nearer to its answer, and says whether it could. */
  #advanceLateCall(isStalled: boolean): boolean {
    const calls = [...this.#lateCalls];
    const call = calls.find((each) => each.isLate()) ?? calls.at(0);
    if (!call) return false;
    if (!call.isLate()) {
      const held = new Set<Work>();
      for (const { work } of calls)
        for (let each: Work | undefined = work; each; each = each.parent) held.add(each);
      const isAhead = (work: Work): boolean =>
        !!work.endsBeforeTimeouts && !held.has(work) && !isAbandoned(work);
      if (!isStalled && [...this.#work].some(isAhead)) return false;
      if (this.#fireEarliest((timer) => call.isLimitedBy(timer))) return true;
      if (!isStalled && call.racesPromise) return false;
    }
    this.#lateCalls.delete(call);
    call.release();
    return true;
  }

  /** Fires the timer that would in time end the wait for a hung call, and says whether there was one. */
  #endHungCall(): boolean {
    const calls = this.#calls();
    if (!calls.length) return false;
    // Only a rollback waits for an abandoned call.
    const purpose = calls.every(isAbandoned) ? 'rollback' : undefined;
    if (!this.hasTimer((timer) => !purpose || timer.purpose === purpose)) return false;
    this.#rememberHungCalls();
    return this.#fireEarliest((timer) => !purpose || timer.purpose === purpose);
  }

  #fireEarliest(test: (timer: EngineTimer) => boolean): boolean {
    const [timer] = [...this.#timers.values()]
      .filter((each) => !each.isRepeat && test(each))
      .sort((a, b) => a.dueAt - b.dueAt);
    if (!timer) return false;
    this.#now = Math.max(this.#now, timer.dueAt);
    const [work, timersSet] = [this.#work.size, this.#timersSet];
    timer.fire();
    for (const each of this.#timers.values())
      if (each.index >= timersSet && each.purpose === 'gate')
        each.isRepeat = this.#work.size === work;
    return true;
  }

  /** Leaves out the tasks that wait for work of their own. */
  #innermost(): Work[] {
    const parents = new Set([...this.#work].map(({ parent }) => parent));
    return [...this.#work].filter((work) => !parents.has(work));
  }

  #calls(): Work[] {
    return this.#innermost().filter(({ key }) => key);
  }

  #rememberHungCalls(): void {
    this.#isUndisturbed = false;
    for (const { key } of this.#calls()) this.latencies.hung.add(key!);
  }

  #grace(): number {
    const { slowest, hung } = this.latencies;
    const calls = this.#calls();
    if (calls.length && calls.every(({ key }) => hung.has(key!))) return SHORT_GRACE_MS;
    // The run with no fault is the first, so nothing is known yet of how slow a call can be.
    const isKnown = this.hasFaults || calls.every(isAbandoned);
    return Math.min(isKnown ? GRACE_MS + 2 * slowest : Infinity, this.hangTimeout / 2, 2 ** 30);
  }

  #changesWithin(ms: number): Promise<boolean> {
    return new Promise((resolve) => {
      // After a long pause of the process, the replies that came meanwhile get their turn first.
      const timer = setTimeout(() => setImmediate(resolve, false), ms);
      this.#onChange = () => {
        this.#onChange = noop;
        clearTimeout(timer);
        resolve(true);
      };
    });
  }
}

export const pause = (ms: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, ms));

export const nextTurn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));
