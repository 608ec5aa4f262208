import {
  isFunction,
  isObservable,
  isUndoable,
  isUndoableOrOptional,
  oneLine,
  watch,
  type HookedTask,
  type TaskHooks,
} from '../gates/internal.js';
import { describe } from './call-site.js';
import type { GateWatcher } from './gate-watcher.js';
import { injectedError } from './injected-error.js';
import { nextTurn, type Work } from './scheduler.js';
import { STORING, type Point, type PointKind } from './trace.js';
import { followUpOf, isAfterCrash, type Trial } from './trial.js';

type Listener = (outcome: unknown) => void;
type Failure = { reason: unknown } | undefined;

/** Watches one task of a gate, and injects `reject`, `lost-reply` and `late`. */
export class TaskWatcher implements TaskHooks, Work {
  readonly parent: TaskWatcher | undefined;
  readonly endsBeforeTimeouts = true;
  readonly ended: () => void;
  key = '';
  /** Unset where no fault may be injected. A task that gives an undoable becomes that undoable. */
  point: Point | undefined;
  readonly #gate: GateWatcher;
  readonly #job: HookedTask;
  readonly #trial: Trial;
  #kind: 'new' | 'task' | 'undoable' | 'durable' = 'new';
  #hasInnerTasks = false;
  #hasRejected = false;

  constructor(gate: GateWatcher, job: HookedTask) {
    this.#gate = gate;
    this.#job = job;
    this.#trial = gate.position.trial;
    this.parent = gate.position.task;
    if (this.parent) this.parent.#hasInnerTasks = true;
    this.ended = this.#trial.scheduler.track(this);
  }

  get isOptional(): boolean {
    return !!this.#job.fallback;
  }

  describe(): string {
    if (this.#kind === 'durable' && !this.point) return describe(STORING, this.#gate.site);
    return describe(this.point?.label ?? `a task of ${this.#gate.label}`, this.#gate.site);
  }

  /** A relay counts too: its work may be the user's last write, which no timer should cut short. */
  isAbandoned(): boolean {
    if (this.#isWrite()) return false;
    return this.#gate.isTimerOverPromise || this.#anyOf((task) => task.#job.role === 'dropped');
  }

  // Starting

  call(task: unknown, call: () => unknown): unknown {
    const { position, isTimerOverPromise } = this.#gate;
    const { trial, role } = position;
    // Not at once, or code that retries for ever would keep its hang from being reported.
    if (isAfterCrash(position) && !isTimerOverPromise)
      return nextTurn().then(() => Promise.reject(injectedError('crash-before')));
    try {
      if (this.#kind === 'new' && !isUndoable(task)) this.#start('task', task);
    } catch (error) {
      return Promise.reject(error);
    }
    return trial.positions.run({ trial, role, task: this }, call);
  }

  write(write: { task: unknown; onRejected?: unknown }, isDurable: boolean): void {
    if (this.point) this.#trial.trace.points.delete(this.point.key);
    this.point = undefined;
    // A durable step becomes a point once it has been stored.
    if (isDurable) this.#kind = 'durable';
    else this.#start('undoable', write.task, !!write.onRejected);
  }

  addDurablePoint(name: string): Point {
    return this.#addPoint('durable', oneLine(name), '');
  }

  /** It throws if the call is to fail without running. */
  #start(kind: 'task' | 'undoable', task: unknown, hasOnRejected = false): void {
    const { position, isTimerOverPromise } = this.#gate;
    this.#kind = kind;
    if (position.role !== 'main' || (isTimerOverPromise && kind === 'task')) {
      this.key = this.#trial.keyFor(position, position.role);
      return;
    }
    // The source tells apart the steps of two branches, which may start in either order.
    const source = isFunction(task) ? Function.prototype.toString.call(task) : '';
    const point = this.#addPoint(kind, this.#gate.labelOf(this, this.#job.key, task), source);
    point.hasOnRejected = hasOnRejected;
    this.#trial.mayThrow('reject', point);
  }

  #addPoint(kind: PointKind, label: string, source: string): Point {
    const gate = this.#gate;
    this.key = this.#trial.keyFor(gate.position, `${kind}:${label}:${source}`);
    const point = (this.point = this.#trial.addPoint(this.key, kind, label, gate.site));
    point.inAtomic = !!gate.atomic;
    point.inRace = this.#anyOf((task) => task.#gate.isRace);
    // For a fallback, which is new to this run although its gate is not.
    gate.site = point.site;
    return point;
  }

  // Answering

  watch(result: unknown, onValue: Listener, onReason: Listener): void {
    const answer = (value: unknown, failure: Failure): void => {
      failure = this.#conclude(failure);
      this.#hasRejected = !!failure;
      const deliver = (): void => (failure ? onReason(failure.reason) : onValue(value));
      if (this.#injectsLate()) void this.#hold().then(deliver);
      else deliver();
    };
    const isMoreWork = (value: unknown): boolean =>
      isUndoableOrOptional(value) || (this.#isWrite() && isObservable(value));
    watch(
      result,
      (value) => (isMoreWork(value) ? onValue(value) : answer(value, undefined)),
      (reason) => answer(undefined, { reason }),
    );
  }

  /** Gives the failure that the gate is to see. */
  #conclude(failure: Failure): Failure {
    const { point } = this;
    const trial = this.#trial;
    // A durable step gets its faults, and its line in the timeline, inside the journal.
    if (!point || point.kind === 'durable' || trial.trace.injected.includes(point)) return failure;
    point.landed = !failure;
    const isWrite = point.kind === 'undoable';
    if (!failure && isWrite && !trial.hasCrashed && trial.injects('lost-reply', point))
      return { reason: injectedError('lost-reply') };
    trial.record(point, failure);
    return failure;
  }

  /** A task that has tasks of its own is late when they are. */
  #injectsLate(): boolean {
    const { point } = this;
    const trial = this.#trial;
    if (!point || trial.hasCrashed || this.#hasInnerTasks || this.#isLate()) return false;
    const canBeLate =
      trial.scheduler.hasTimer((timer) => this.#gate.isLimitedBy(timer)) ||
      trial.promiseRaces.some(({ isOpen }) => isOpen) ||
      this.#anyOf((task) => task.#gate.isRace);
    return canBeLate && trial.injects('late', point);
  }

  #hold(): Promise<void> {
    const races = this.#trial.promiseRaces.filter(({ isOpen }) => isOpen);
    return new Promise((release) =>
      this.#trial.scheduler.hold({
        work: this,
        // Nothing says which promise a call is behind, so any of these gates may be the one.
        isLate: () => this.#isLate() || races.some(({ isOpen }) => !isOpen),
        isLimitedBy: (timer) => this.#gate.isLimitedBy(timer),
        racesPromise: races.length > 0,
        release,
      }),
    );
  }

  // Undoing

  async undo(undo: () => Promise<void>): Promise<void> {
    const { position } = this.#gate;
    if (isAfterCrash(position)) return;
    const trial = this.#trial;
    const point = this.point?.kind === 'undoable' ? this.point : undefined;
    const end = trial.scheduler.track({
      describe: () => `the undo of ${this.describe()}`,
      endsBeforeTimeouts: true,
    });
    let failure: Failure;
    try {
      await trial.positions.run(followUpOf(position), undo);
      if (point) point.undone++;
    } catch (reason) {
      failure = { reason };
      throw reason;
    } finally {
      if (point) trial.record(point, failure, this.#hasRejected ? 'its onRejected ' : 'its undo ');
      end();
    }
  }

  #isWrite(): boolean {
    return this.#kind === 'undoable' || this.#kind === 'durable';
  }

  #isLate(): boolean {
    return this.#anyOf((task) => task.#job.role !== 'awaited');
  }

  /** Whether `test` holds for this task, or for one that it runs inside. */
  #anyOf(test: (task: TaskWatcher) => boolean): boolean {
    return test(this) || (!!this.parent && this.parent.#anyOf(test));
  }
}
