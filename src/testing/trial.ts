import type { AsyncLocalStorage } from 'node:async_hooks';
import type { OpenAtomic } from './atomic-watcher.js';
import { CallSite } from './call-site.js';
import type { GateWatcher } from './gate-watcher.js';
import { injectedError } from './injected-error.js';
import type { Scenario } from './scenario.js';
import type { Scheduler } from './scheduler.js';
import type { TaskWatcher } from './task-watcher.js';
import { Trace, type Injection, type Point, type PointKind } from './trace.js';

/** Where in a run some code is. It follows the async context. */
export interface Position {
  readonly trial: Trial;
  /** The task that the code belongs to. */
  readonly task?: TaskWatcher;
  /**
   * Faults are injected only into `main`. A `follow-up` is an undo or an `afterCommit`. `recovery`
   * stands for another process, which a crash does not stop.
   */
  readonly role: 'main' | 'follow-up' | 'recovery';
}

export type Positions = AsyncLocalStorage<Position | undefined>;

export const isAfterCrash = ({ trial, role }: Position): boolean =>
  trial.hasCrashed && role !== 'recovery';

export const followUpOf = ({ trial, role }: Position): Position => ({
  trial,
  role: role === 'main' ? 'follow-up' : role,
});

/** How the timeline tells the faults that need no more words. */
const TEXTS: Partial<Record<Injection, string>> = {
  reject: 'failed, and did nothing',
  'lost-reply': 'did its work, and then its reply was lost',
  late: 'its answer came too late',
  'throw-after': 'the code that awaited its gate threw',
  'undo-fails': 'its undo failed, and did nothing',
  'undo-twice': 'the journal did not learn of that undo',
};

/** One run of the user's code, under the faults of one scenario. */
export class Trial {
  readonly trace: Trace;
  /** The outermost `atomic`s whose functions still run. */
  readonly openAtomics = new Map<object | undefined, OpenAtomic>();
  /** The gates that one input can decide, and that were given a running promise. */
  readonly promiseRaces: GateWatcher[] = [];
  hasCrashed = false;
  isOver = false;

  constructor(
    readonly scenario: Scenario,
    readonly scheduler: Scheduler,
    readonly positions: Positions,
    private readonly stableNames: ReadonlySet<string> | undefined,
  ) {
    this.trace = new Trace(scenario.last?.trace);
  }

  /** Notes a name or key of the user's, and says whether a call can be known by it in every run. */
  isStable(name: string): boolean {
    const isStable = this.stableNames?.has(name) ?? true;
    if (isStable) this.trace.userNames.add(name);
    return isStable;
  }

  /** Until its last fault, a run repeats an earlier one, whose stacks serve for both. */
  captureSite(): CallSite | undefined {
    return this.trace.injected.length < this.scenario.plan.size ? undefined : new CallSite();
  }

  /** The site that was captured for this call, in this run or the one that it repeats. */
  siteOf(key: string, captured: CallSite | undefined): CallSite | undefined {
    const site = captured ?? this.scenario.last?.trace.sites.get(key);
    this.trace.sites.set(key, site);
    return site;
  }

  /** Numbers the calls of one task that have the same `identity`. */
  keyFor({ task }: Position, identity: string): string {
    return this.trace.keyFor(task ? `${task.key}/${identity}` : identity);
  }

  addPoint(key: string, kind: PointKind, label: string, captured: CallSite | undefined): Point {
    const site = this.siteOf(key, captured);
    const point: Point = { key, kind, label, site, possible: new Set(), landed: false, undone: 0 };
    this.trace.points.set(key, point);
    return point;
  }

  /** Notes that the fault is possible at the point, and says whether this run is to have it. */
  injects(injection: Injection, point: Point, text = TEXTS[injection]!): boolean {
    point.possible.add(injection);
    if (this.scenario.plan.get(point.key) !== injection || this.trace.injected.includes(point))
      return false;
    this.trace.injected.push(point);
    this.trace.events.push({ point, text, isFault: true });
    this.hasCrashed ||= injection.startsWith('crash');
    return true;
  }

  /** The same, for a fault that is a throw. */
  mayThrow(injection: Injection, point: Point, text?: string): void {
    if (this.injects(injection, point, text)) throw injectedError(injection);
  }

  /** Adds a line to the timeline for a call that got no fault. */
  record(point: Point, failure: { reason: unknown } | undefined, subject = ''): void {
    this.trace.events.push(
      failure
        ? { point, text: `${subject}failed`, error: failure.reason }
        : { point, text: `${subject}succeeded` },
    );
  }
}
