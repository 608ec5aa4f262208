import { DISCARDED, timedOut, type Cancellation } from '../../errors/cancellation.js';
import { timeoutError } from '../../errors/failure.js';
import { abandon } from '../../inputs/abandon.js';
import { isUndoableOrOptional, isTask } from '../../inputs/kinds.js';
import { isWrapped, type Wrapped } from '../../inputs/optional.js';
import { isUndoable, stepsOf } from '../../inputs/undoable.js';
import { watch } from '../../inputs/watch.js';
import { firstValue, isObservable, type Interop } from '../../support/observable.js';
import { isResponse } from '../../support/response.js';
import type { InputKey, Undoable } from '../../types/input-types.js';
import type { InputEvent } from '../../types/observer.js';
import { Claim } from '../../undo/claim.js';
import { Effect, type Steps } from '../../undo/effect.js';
import type { Scope } from '../../undo/scope.js';
import type { Stake } from '../../undo/stake.js';
import { callSafely } from '../host.js';
import type { JobSite } from './job-site.js';
import { launch, type Layers } from './launch.js';
import { Leeway } from './leeway.js';
import { Context } from './task-context.js';
import type { InputWatch } from '../reporter.js';
import type { TaskOutcome } from '../scheduling/scheduler.js';

/** How far the work is. An `aborted` task has given up its place, and may not have returned yet. */
type Progress = 'waiting' | 'running' | 'aborted' | 'ended';
/** What the gate wants of it. A straggler runs on after the gate has passed. */
type Standing = 'awaited' | 'counted' | 'straggling' | 'dropped';

/** An input that needs more than a `then`: a task, a nested gate, or one that is timed or watched. */
export class Job implements Layers {
  readonly index: number;
  readonly key: InputKey;
  readonly #site: JobSite<Job>;
  readonly #watch: InputWatch | undefined;
  #progress: Progress = 'waiting';
  #standing: Standing = 'awaited';
  #isTask = false;
  #input: unknown;
  /** Of an undoable among the inputs, readied before any task starts. */
  #steps: Steps | undefined;
  #leeway: Leeway | undefined;
  /** These two are set while a task runs. */
  #context: Context | undefined;
  #unsubscribe: (() => void) | undefined;
  #stake: Stake | undefined;
  /** The scope in which it counts as running: a task's own, or the gate's. */
  #scope: Scope | undefined;

  constructor(site: JobSite<Job>, index: number, key: InputKey, input: unknown) {
    this.#site = site;
    this.index = index;
    this.key = key;
    this.#watch = site.reporter?.watch(key);
    if (site.inputTimeout !== undefined) this.#leeway = new Leeway(site.inputTimeout);
    this.#take(input);
  }

  get isTask(): boolean {
    return this.#isTask;
  }

  get progress(): Progress {
    return this.#progress;
  }

  get standing(): Standing {
    return this.#standing;
  }

  get stake(): Stake | undefined {
    return this.#stake;
  }

  get fallback(): Wrapped['fallback'] {
    return this.#leeway?.fallback;
  }

  /** Whether there is, or will be, something to undo. */
  get mayWrite(): boolean {
    return !!(this.#steps ?? this.#stake);
  }

  start(hedged: boolean): void {
    const { scope, reporter } = this.#site;
    const input = this.#input;
    this.#input = undefined;
    this.#progress = 'running';
    this.#watch?.start(hedged);
    this.#startTimer();
    if (!this.#isTask) {
      (this.#scope = scope)?.enter();
      return this.#await(input);
    }
    if (scope) this.#staked().add((this.#scope = scope.child()));
    this.#context = new Context(this.key);
    if (reporter) reporter.around(() => this.#launch(input));
    else this.#launch(input);
  }

  /** The gate has passed, and leaves it to finish. */
  straggle(): void {
    this.#standing = 'straggling';
    this.#staked().straggle(this.#site.host.outstanding.add(this), (why) => {
      this.drop(why);
      this.abort(why);
    });
  }

  /** The caller will not get its value. That is undone when the gate's holdings next are. */
  drop(why: Cancellation): void {
    if (this.#standing === 'dropped') return;
    this.#standing = 'dropped';
    if (this.#isTask) this.#input = undefined;
    this.#leeway?.stop();
    const running = this.#progress === 'running';
    // An undoable is reported when it finishes.
    if (!running || !this.#writes())
      this.report(!this.#isTask ? 'pending' : running ? 'cancelled' : 'skipped');
    this.#stake?.revoke();
    this.#stake?.cancel(why);
  }

  /** Drops it and undoes it now, unless it already awaits its turn in an enclosing undo. */
  discard(why: Cancellation): void {
    const awaitsTurn = this.#stake?.revoked;
    this.drop(why);
    if (!awaitsTurn) void this.#stake?.undo();
  }

  /** Stops a task that still runs. An undoable is left to finish. */
  abort(why: Cancellation): void {
    const context = this.#context;
    if (!context || this.#writes()) return;
    const subscribed = !!this.#unsubscribe;
    this.#stop('aborted');
    Context.abort(context, why);
    // No outcome follows an unsubscription.
    if (subscribed) this.#end(false, undefined);
  }

  /** Tells the observers its fate, the first time only. */
  report(status: InputEvent['status'], reason?: unknown): void {
    this.#watch?.report(status, reason);
  }

  optional(wrapped: Wrapped): void {
    const changed = (this.#leeway ??= new Leeway(undefined)).adopt(wrapped);
    if (changed && this.#progress === 'running') this.#startTimer();
  }

  undoable(undoable: Undoable<unknown>): Steps {
    let steps = this.#steps;
    this.#steps = undefined;
    try {
      steps ??= stepsOf(undoable, this.#site.scope?.unit);
    } catch (error) {
      this.#site.refuse(error);
      throw error;
    }
    this.#staked().add(new Effect(steps, this.key, this.#site.undoRunner()));
    return steps;
  }

  nested(result: unknown): void {
    const claim = Claim.on(result, this.#site.scope?.unit, this.#isTask);
    if (claim) this.#staked().add(claim);
  }

  observable(interop: Interop): Promise<unknown> {
    // A write that completes has landed, though a `void` handler sends no value back.
    const { value, unsubscribe } = firstValue(interop, this.#writes());
    this.#unsubscribe = unsubscribe;
    return value;
  }

  /** It throws for an undoable that cannot run here. */
  #take(input: unknown): void {
    for (; isWrapped(input); input = input.input) this.optional(input);
    this.#input = input;
    this.#isTask = isTask(input);
    if (isUndoable(input)) this.#steps = stepsOf(input, this.#site.scope?.unit);
    else if (!this.#isTask) this.nested(input);
  }

  /** Whether an undoable is running, which is never aborted. */
  #writes(): boolean {
    return !!this.#stake?.shielded;
  }

  #staked(): Stake {
    return (this.#stake ??= this.#site.stakeFor(this));
  }

  #startTimer(): void {
    if (this.#standing === 'dropped') return;
    this.#leeway?.start((ms) => {
      const error = timeoutError({ gate: this.#site.gate }, ms);
      this.abort(timedOut(error));
      this.#deliver('timed out', error);
    });
  }

  #launch(task: unknown): void {
    const context = this.#context!;
    const scope = this.#scope;
    const result = scope
      ? scope.run(() => launch(task, context, this))
      : launch(task, context, this);
    // The task itself may have ended the gate, through the caller's signal.
    if (this.#standing === 'dropped' && this.#stake) {
      const awaitsTurn = this.#stake.revoked && scope;
      this.#stake.revoke();
      this.#stake.cancel(DISCARDED);
      if (!awaitsTurn) void this.#stake.undo();
    }
    this.#await(result);
  }

  // Counting always waits for a microtask, so tasks that fail at once do not deepen the stack.
  #await(result: unknown): void {
    watch(result, this.#onValue.bind(this), this.#onReason.bind(this));
  }

  #onValue(value: unknown): void {
    if (isUndoableOrOptional(value) || (this.#writes() && isObservable(value)))
      this.#carryOn(value);
    else this.#finish(true, value);
  }

  #onReason(reason: unknown): void {
    if (this.#standing === 'dropped' && this.#writes())
      this.#site.referee.rejectedLate(this, reason);
    this.#finish(false, reason);
  }

  #carryOn(work: unknown): void {
    const wanted =
      this.#standing === 'awaited' || (this.#standing === 'straggling' && this.#isTask);
    if (!wanted && !this.#writes()) {
      abandon([work]);
      this.discard(DISCARDED);
      return this.#finish(false, undefined);
    }
    if (this.#isTask) {
      this.#endSubscription();
      return this.#launch(work);
    }
    this.#scope?.leave();
    this.#leeway?.stop();
    this.#progress = 'waiting';
    try {
      this.#take(work);
    } catch (error) {
      return this.#site.refuse(error);
    }
    if (this.#isTask) this.#site.enqueue(this);
    else this.start(false);
  }

  #finish(fulfilled: boolean, outcome: unknown): void {
    if (this.#progress === 'ended') return;
    if (this.#progress === 'running') this.#stop('ended');
    this.#end(fulfilled, outcome);
    const how = fulfilled ? 'fulfilled' : 'rejected';
    if (this.#standing !== 'dropped') return this.#deliver(how, outcome);
    this.report(how, fulfilled ? undefined : outcome);
    if (fulfilled && this.owns(outcome)) this.#site.referee.dropped(outcome);
  }

  /** Whether `value` is a Response that its task gave, and that no undo may want to read. */
  owns(value: unknown): value is Response {
    return isResponse(value) && this.#isTask && (this.#stake?.prune() ?? true);
  }

  #deliver(how: TaskOutcome, outcome: unknown): void {
    // An abort listener or a teardown may have ended the gate meanwhile.
    if (this.#standing === 'dropped') return;
    if (this.#standing === 'awaited') this.#standing = 'counted';
    this.#site.referee.arrived(this, how, outcome);
  }

  #stop(progress: Progress): void {
    this.#progress = progress;
    this.#leeway?.stop();
    this.#endSubscription();
    this.#context = undefined;
    if (this.#isTask) this.#site.vacated(this.#standing !== 'dropped');
  }

  #end(fulfilled: boolean, outcome: unknown): void {
    this.#progress = 'ended';
    this.#stake?.finish(fulfilled, outcome);
    if (this.#isTask) this.#scope?.end();
    else this.#scope?.leave();
  }

  #endSubscription(): void {
    if (this.#unsubscribe) void callSafely(this.#site.host, 'Unsubscribing', this.#unsubscribe);
    this.#unsubscribe = undefined;
  }
}
