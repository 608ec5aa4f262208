import { isPromise } from 'node:util/types';
import {
  currentAtomic,
  failureKinds,
  isFunction,
  oneLine,
  redact,
  tallyFor,
  TIMER_RULE,
  unwrap,
  type GateHooks,
  type HookedGate,
  type HookedTask,
  type Rule,
  type TaskHooks,
} from '../gates/internal.js';
import { describe, type CallSite } from './call-site.js';
import { injectedError } from './injected-error.js';
import type { EngineTimer } from './scheduler.js';
import { TaskWatcher } from './task-watcher.js';
import type { Point } from './trace.js';
import { isAfterCrash, type Position } from './trial.js';

/** Whether it gives one input's value, and so discards the others. */
const picksOne = ({ output, single }: Rule): boolean =>
  !single && !output.several && !output.reasons;

/** Whether it passes on the first values that it gets, whatever its options. */
function isFirstWins(rule: Rule): boolean {
  if (!picksOne(rule)) return false;
  const tally = tallyFor(rule, { count: 2 }, 3);
  for (const index of [0, 1]) tally.vote(index, 'same', 'same');
  return rule.judge(tally) === 'passed';
}

/** Remembered, since `failureKinds` tries the rule. */
const fallible = new Map<Rule, boolean>();
const canFail = (rule: Rule): boolean =>
  fallible.get(rule) ?? fallible.set(rule, failureKinds(rule).length > 0).get(rule)!;

/** A gate's own promise is left out, since a gate around it can undo its work. */
const isBarePromise = (input: unknown): boolean => isPromise(input) && !('maxTimer' in input);

/** A test runner gives all its mock functions the same name. */
const nameOf = (task: unknown): string =>
  isFunction(task) && !('mock' in task) ? oneLine(task.name.replace(/^bound /, '')) : '';

/** Watches one gate of a run, and injects `throw-after`. */
export class GateWatcher implements GateHooks {
  readonly position: Position;
  readonly atomic = currentAtomic();
  site: CallSite | undefined;
  /** Whether one input can decide it while another still runs. */
  isRace = false;
  /** Whether it is a timer over a promise. Its task is then no call of the user's. */
  isTimerOverPromise = false;
  /** A detached gate is not held to the time limits that were set before it. */
  readonly #firstTimer: number;
  readonly #tasks: TaskWatcher[] = [];
  #gate: HookedGate | undefined;
  /** Copied, since a gate lets go of its settings when it has answered. */
  #name: string | undefined;

  constructor(position: Position) {
    const { trial } = position;
    this.position = position;
    this.site = trial.captureSite();
    this.#firstTimer = !this.atomic && trial.openAtomics.size ? trial.scheduler.timersSet : 0;
  }

  get isOpen(): boolean {
    return !!this.#gate?.promise;
  }

  get label(): string {
    return this.#name ?? this.#rule.name;
  }

  get #rule(): Rule {
    return (this.#gate?.rule as Rule | undefined) ?? TIMER_RULE;
  }

  begin(gate: HookedGate, inputs: readonly unknown[]): void {
    const { name, concurrency } = gate.settings;
    this.#gate = gate;
    this.#name = name && oneLine(name);
    const isSideBySide = inputs.length > 1 && concurrency !== 1;
    this.isRace = isSideBySide && (gate.answersEarly || isFirstWins(this.#rule));
    const promises = inputs.map(unwrap).filter(isBarePromise);
    if (promises.length) this.#watchPromises(promises);
  }

  onTimerOverPromise(): void {
    this.isTimerOverPromise = true;
  }

  task(job: HookedTask): TaskHooks {
    const task = new TaskWatcher(this, job);
    this.#tasks.push(task);
    return task;
  }

  passing(value: unknown): Error | undefined {
    const { trial } = this.position;
    // A timer over a method that gave a plain value ends without having begun.
    if (!this.#gate) return undefined;
    if (isAfterCrash(this.position)) return injectedError('crash-after');
    const atomic = trial.openAtomics.get(this.atomic);
    // Code that awaits a gate which cannot fail need not be ready for a throw there.
    if (!atomic || !canFail(this.#rule)) return undefined;
    const points = this.#tasks
      .filter(({ point, isOptional }) => point?.landed && !isOptional)
      .map(({ point }) => point!);
    if (!points.length) return undefined;
    // One run serves for all the inputs.
    const isPlanned = ({ key }: Point): boolean => trial.scenario.plan.get(key) === 'throw-after';
    const point = points.find(isPlanned) ?? points[0];
    const plain = points.filter(({ kind }) => kind === 'task');
    atomic.lastGate = undefined;
    if (trial.injects('throw-after', point)) {
      atomic.thrown = { error: injectedError('throw-after'), isUndoable: !plain.length };
      return atomic.thrown.error;
    }
    const { position } = this;
    // After the gate's own promises have been made, and before its caller goes on.
    if (plain.length === points.length)
      void Promise.resolve().then(() => (atomic.lastGate = { point, value, position }));
    return undefined;
  }

  /** What the user calls one of its inputs, or its place if that differs from run to run. */
  labelOf(input: TaskWatcher, key: unknown, task: unknown): string {
    const { name, single } = this.#rule;
    let label = `${this.label}[${typeof key === 'number' ? key : '?'}]`;
    if (typeof key === 'string') label = oneLine(redact(key));
    else if (single) label = this.#name ?? (nameOf(task) || name);
    return this.position.trial.isStable(label)
      ? label
      : `${name}(${this.#tasks.indexOf(input) + 1})`;
  }

  isLimitedBy({ purpose, atomic, index }: EngineTimer): boolean {
    return purpose === 'gate' && index >= this.#firstTimer && (!atomic || atomic === this.atomic);
  }

  /** A promise gets no fault, but a loser's may still write, so the run waits for it. */
  #watchPromises(promises: unknown[]): void {
    const { position, label } = this;
    const { trial, task } = position;
    const key = trial.keyFor(position, `promises:${label}`);
    const site = trial.siteOf(key, this.site);
    for (const [index, promise] of promises.entries()) {
      const end = trial.scheduler.track({
        describe: () => describe(`a promise given to ${label}`, site),
        key: `${key}[${index}]`,
        isAbandoned: () => !this.isOpen,
        parent: task,
      });
      void Promise.prototype.then.call(promise, end, end);
    }
    if (this.isRace) trial.promiseRaces.push(this);
    if (picksOne(this.#rule) || 'stragglers' in this.#rule.takes)
      trial.trace.gatesWithPromises.push({ label, site });
  }
}
