import { DISCARDED, timedOut, type Cancellation } from '../errors/cancellation.js';
import { timeoutError } from '../errors/error.js';
import { abandon } from '../inputs/abandon.js';
import { isTask, isUndoableOrOptional } from '../inputs/kinds.js';
import { isWrapped, type Wrapped } from '../inputs/optional.js';
import { isStatefulUndoable, isUndoable, writeOf, type Write } from '../inputs/undoable.js';
import { isPlainPromise, watch } from '../inputs/watch.js';
import { scopeOf } from '../scope/consumers.js';
import { insideScope } from '../scope/current.js';
import { Scope, type Owner } from '../scope/scope.js';
import { firstValue, interopOf, isObservable, type Interop } from '../support/observable.js';
import { isResponse } from '../support/response.js';
import type { TaskHooks } from '../support/test-hooks.js';
import { isFunction, isThenable, noop } from '../support/values.js';
import type { InputKey, Undoable } from '../types/input-types.js';
import type { InputEvent } from '../types/observer.js';
import { Compensation } from './compensation.js';
import type { GateRun } from './gate-run.js';
import { callSafely, warnOnce } from './host.js';
import { InputLimits } from './limits.js';
import type { Ticket } from './outstanding.js';
import type { InputReporter } from './reporter.js';
import { AbortableContext } from './task-context.js';
import { alreadyUndone, fallbackWrote, takenByThen } from './warnings.js';

/** How far the work is. An `aborted` task has given up its place, and may not have returned yet. */
type Progress = 'waiting' | 'running' | 'aborted' | 'ended';

/**
 * What the gate makes of it: it is `awaited` until its outcome is `counted`. A `straggler` runs on
 * after the gate has passed. The caller gets nothing from one that is `dropped`, so it is undone.
 */
type Role = 'awaited' | 'counted' | 'straggler' | 'dropped';

export type JobOutcome = 'fulfilled' | 'rejected' | 'timed out';

/** One input that needs more than a `then`: a task, a nested gate, or one that is timed or observed. */
export class Job implements Owner {
  readonly index: number;
  readonly key: InputKey;
  progress: Progress = 'waiting';
  role: Role = 'awaited';
  /** Whether the gate has to start it. A promise becomes a task if it brings an undoable. */
  isTask = false;
  /** The fallback of the innermost `optional` around it. */
  fallback: Wrapped['fallback'];

  readonly #gate: GateRun;
  readonly #reporter: InputReporter | undefined;
  #limits: InputLimits | undefined;
  /** What is yet to start, and its write if it is an undoable. */
  #input: unknown;
  #write: Write | undefined;
  /** All that it has set going. It is made once there is something to cancel or undo. */
  #scope: Scope | undefined;
  /** More than one only if an undoable's task returns another. */
  #compensations: Compensation[] | undefined;
  /** The scope of the gate that it is, or that its task returned. */
  #nestedGate: Scope | undefined;
  /** Inside a function that has a scope, a task gets one too. */
  #taskScope: Scope | undefined;
  // These are set while a task runs.
  #context: AbortableContext | undefined;
  #unsubscribe: (() => void) | undefined;
  #stragglerTicket: Ticket | undefined;
  #testHooks: TaskHooks | undefined;

  /** It throws for an undoable that cannot run here. */
  constructor(gate: GateRun, index: number, key: InputKey, input: unknown) {
    this.#gate = gate;
    this.index = index;
    this.key = key;
    this.#reporter = gate.reporter?.forInput(key);
    if (gate.settings.inputTimeout !== undefined) this.#limits = this.#newLimits();
    this.#take(input);
  }

  /** Whether there is, or will be, something to undo. */
  get mayWrite(): boolean {
    return !!(this.#write ?? this.#scope);
  }

  /** Whether its value is that of a write, its own or a nested gate's. */
  get givesWrite(): boolean {
    return !!this.#compensations || !!this.#nestedGate?.givesWrite;
  }

  /** Whether an undoable is running. It is never aborted, since it would be left half done. */
  get isWriting(): boolean {
    return !!this.#compensations && this.progress !== 'ended';
  }

  start(isHedge: boolean): void {
    const { enclosing, reporter } = this.#gate;
    const input = this.#input;
    this.#input = undefined;
    this.progress = 'running';
    this.#reporter?.start(isHedge);
    if (this.role !== 'dropped') this.#limits?.start();
    if (!this.isTask) {
      enclosing?.countRunning(1);
      return this.#await(input);
    }
    if (enclosing)
      this.#taskScope = this.#ownScope().add(Scope.ofFunction(enclosing.policy, enclosing));
    this.#context = new AbortableContext(this.key);
    this.#testHooks = this.#gate.testHooks?.task(this);
    if (reporter) reporter.aroundTask(() => this.#runTask(input));
    else this.#runTask(input);
  }

  /** The gate has passed, and leaves it to finish. */
  keepAsStraggler(): void {
    this.role = 'straggler';
    this.#ownScope().owner = this;
    this.#stragglerTicket = this.#gate.host.outstanding.add({ readOnly: !this.isWriting });
  }

  /**
   * The caller will not get its value. This is where an input's undo is decided: all that it has
   * done is discarded, and is undone with the gate's other dropped inputs.
   */
  drop(why: Cancellation, reason: unknown = why.cause): void {
    if (this.role === 'dropped') return;
    const wasStraggler = this.role === 'straggler';
    this.role = 'dropped';
    if (this.isTask) this.#input = undefined;
    this.#limits?.stop();
    const isRunning = this.progress === 'running';
    // An undoable is reported when it finishes.
    if (!this.isWriting)
      this.report(!this.isTask ? 'pending' : isRunning ? 'cancelled' : 'skipped');
    const scope = this.#scope;
    if (!scope) return;
    if (!this.isWriting) scope.owner = undefined;
    scope.discard(reason);
    if (wasStraggler) this.abort(why);
    scope.cancel(why);
    // A task that ignores its signal may never end. By now each undo holds up a shutdown itself.
    this.#stragglerTicket?.release();
    if (this.progress === 'ended') this.#warnIfNotUndone();
  }

  /** Drops it and undoes it now, unless it already awaits its turn in an undo further out. */
  dropAndUndo(why: Cancellation, reason?: unknown): void {
    const awaitsTurn = this.#scope?.isDiscarded;
    this.drop(why, reason);
    if (!awaitsTurn) void this.#scope?.undo();
  }

  /** Called by its scope. A write runs on, and so does a straggler unless it is discarded too. */
  cancel(why: Cancellation): void {
    if (this.role === 'straggler' && this.#scope!.isDiscarded) this.drop(why);
  }

  /** Aborts the signal of a task that still runs, or unsubscribes. */
  abort(why: Cancellation): void {
    const context = this.#context;
    if (!context || this.isWriting) return;
    const wasSubscribed = !!this.#unsubscribe;
    this.#stop('aborted');
    AbortableContext.abort(context, why);
    // No outcome follows an unsubscription.
    if (wasSubscribed) this.#end(false, undefined);
  }

  /** A stream has handed its value to the loop, for good. */
  commit(): void {
    if (this.#scope?.isDiscarded) return;
    this.#scope?.commit();
    this.#compensations = this.#nestedGate = undefined;
  }

  /** Tells the observers its fate, the first time only. */
  report(status: InputEvent['status'], reason?: unknown): void {
    this.#reporter?.report(status, reason);
  }

  /** Whether its write says that this reason ends the whole gate. */
  isFatal(reason: unknown): boolean {
    return !!this.#compensations?.some(({ write }) => write.isFatal?.(reason));
  }

  /** Whether `value` is a Response that its task gave, and that no undo may want to read. */
  ownsResponse(value: unknown): value is Response {
    return isResponse(value) && this.isTask && (this.#scope?.prune() ?? true);
  }

  // Starting

  #take(input: unknown): void {
    for (; isWrapped(input); input = input.input) this.#takeOptional(input);
    this.#input = input;
    this.isTask = isTask(input);
    if (isUndoable(input)) this.#write = writeOf(input, this.#gate.policy.atomic);
    if (this.isTask) return;
    this.#gate.checkInput(this.key, input);
    this.#takeNestedGate(input);
  }

  #takeOptional({ fallback, timeout }: Wrapped): void {
    this.fallback = fallback ?? this.fallback;
    warnIfWrites(this.#gate, this.key, fallback?.value);
    if (timeout === undefined) return;
    (this.#limits ??= this.#newLimits()).addOwn(timeout);
    if (this.progress === 'running' && this.role !== 'dropped') this.#limits.start();
  }

  #takeNestedGate(input: unknown): void {
    const nested = scopeOf(input);
    const child = nested?.consumers.addGate(this.#gate.policy.atomic, this.isTask);
    if (!child) return;
    if (nested!.givesWrite && nested!.isDiscarded)
      throw alreadyUndone(this.#gate.rule.name, this.key);
    this.#nestedGate = nested;
    this.#ownScope().add(child);
  }

  /** Gives the undoable's task. */
  #takeUndoable(undoable: Undoable<unknown>): unknown {
    let write = this.#write;
    this.#write = undefined;
    try {
      write ??= writeOf(undoable, this.#gate.policy.atomic);
    } catch (error) {
      this.#gate.fail(error);
      throw error;
    }
    const compensation = new Compensation(
      write,
      this.key,
      this.#gate.undoSettings(),
      this.#testHooks,
    );
    const scope = this.#ownScope();
    scope.owner = this;
    scope.add(compensation);
    this.#compensations = this.#compensations?.concat(compensation) ?? [compensation];
    this.#testHooks?.write(write, isStatefulUndoable(undoable));
    return write.task;
  }

  #subscribe(interop: Interop): Promise<unknown> {
    // A write that completes has landed, though a `void` handler sends no value back.
    const { value, unsubscribe } = firstValue(interop, this.isWriting);
    this.#unsubscribe = unsubscribe;
    return value;
  }

  #runTask(task: unknown): void {
    const context = this.#context!;
    const hooks = this.#testHooks;
    const call = (): unknown =>
      hooks ? hooks.call(task, () => this.#call(task, context)) : this.#call(task, context);
    const result = this.#taskScope ? insideScope(this.#taskScope, call) : call();
    // The task itself may have ended the gate, through the caller's signal.
    if (this.role === 'dropped' && this.#scope) {
      const awaitsTurn = this.#scope.isDiscarded && this.#taskScope;
      this.#scope.discard(undefined);
      this.#scope.cancel(DISCARDED);
      if (!awaitsTurn) void this.#scope.undo();
    }
    this.#await(result);
  }

  /**
   * The one place where a task starts. It calls, unwraps and subscribes until there is a value or a
   * promise to wait for, and never throws.
   */
  #call(task: unknown, context: AbortableContext): unknown {
    try {
      // A function that a task returns is its value, and is not called.
      for (let isCallable = true; ;) {
        if (isCallable && isFunction(task) && !isThenable(task)) {
          task = task(context);
          isCallable = false;
        } else if (isPlainPromise(task)) {
          return task;
        } else if (isUndoable(task)) {
          task = this.#takeUndoable(task);
          isCallable = true;
        } else if (isWrapped(task)) {
          this.#takeOptional(task);
          task = task.input;
          isCallable = true;
        } else {
          this.#takeNestedGate(task);
          const interop = isThenable(task) ? undefined : interopOf(task);
          return interop ? this.#subscribe(interop) : task;
        }
      }
    } catch (reason) {
      return Promise.reject(reason);
    }
  }

  #ownScope(): Scope {
    return (this.#scope ??= this.#gate.newInputScope(this));
  }

  #newLimits(): InputLimits {
    return new InputLimits(this.#gate.settings.inputTimeout, (ms) => {
      const error = timeoutError({ gate: this.#gate.rule.name }, ms);
      this.abort(timedOut(error));
      this.#deliver('timed out', error);
    });
  }

  // Ending

  // An outcome always waits for a microtask, so tasks that fail at once do not deepen the stack.
  #await(result: unknown): void {
    const onValue = (value: unknown): void => this.#onValue(value);
    const onReason = (reason: unknown): void => this.#onReason(reason);
    if (this.#testHooks) this.#testHooks.watch(result, onValue, onReason);
    else watch(result, onValue, onReason);
  }

  #onValue(value: unknown): void {
    if (isUndoableOrOptional(value) || (this.isWriting && isObservable(value)))
      this.#continueWith(value);
    else this.#finish(true, value);
  }

  #onReason(reason: unknown): void {
    if (this.role === 'dropped' && this.isWriting) this.#gate.onLateRejection(this, reason);
    // A timer only passes a failure on, and takes nothing back from a `then` callback.
    if (!this.#gate.rule.isTimer) this.#nestedGate?.consumers.releaseFailedTakers();
    this.#finish(false, reason);
  }

  /** What it gave is more work, and not a value. */
  #continueWith(work: unknown): void {
    const isWanted = this.role === 'awaited' || (this.role === 'straggler' && this.isTask);
    if (!isWanted && !this.isWriting) {
      abandon([work]);
      this.dropAndUndo(DISCARDED);
      return this.#finish(false, undefined);
    }
    if (this.isTask) {
      this.#endSubscription();
      return this.#runTask(work);
    }
    this.#gate.enclosing?.countRunning(-1);
    this.progress = 'waiting';
    try {
      this.#take(work);
    } catch (error) {
      return this.#gate.fail(error);
    }
    this.#gate.schedule(this);
    // The wait for a place under `concurrency` does not count against its time.
    if (this.progress === 'waiting') this.#limits?.stop();
  }

  #finish(fulfilled: boolean, outcome: unknown): void {
    if (this.progress === 'ended') return;
    if (this.progress === 'running') this.#stop('ended');
    this.#end(fulfilled, outcome);
    const how = fulfilled ? 'fulfilled' : 'rejected';
    if (this.role !== 'dropped') return this.#deliver(how, outcome);
    this.report(how, fulfilled ? undefined : outcome);
    this.#warnIfNotUndone();
    if (fulfilled && this.ownsResponse(outcome)) this.#gate.unreadResponses.release(outcome);
  }

  #deliver(how: JobOutcome, outcome: unknown): void {
    // An abort listener or a teardown may have ended the gate meanwhile.
    if (this.role === 'dropped') return;
    if (this.role === 'awaited') this.role = 'counted';
    this.#gate.onOutcome(this, how, outcome);
  }

  /** Gives up its place among the running tasks. */
  #stop(progress: Progress): void {
    this.progress = progress;
    this.#limits?.stop();
    this.#endSubscription();
    this.#context = undefined;
    if (this.isTask) this.#gate.onTaskStopped(this);
  }

  #end(fulfilled: boolean, outcome: unknown): void {
    this.progress = 'ended';
    this.#testHooks?.ended();
    this.#stragglerTicket?.release();
    this.#scope?.end();
    if (this.#compensations) {
      for (const compensation of this.#compensations) compensation.onWriteEnded(fulfilled, outcome);
      if (this.#scope!.isDiscarded) void this.#scope!.undoDiscarded();
    }
    if (this.isTask) this.#taskScope?.end();
    else this.#gate.enclosing?.countRunning(-1);
  }

  /** It is dropped and has ended. A write whose value a `then` callback took stands all the same. */
  #warnIfNotUndone(): void {
    const { rule, host } = this.#gate;
    const nested = this.#nestedGate;
    if (!rule.isTimer && nested?.consumers.isTaken && !nested.isDiscarded && nested.holdsWork)
      warnOnce(host, takenByThen(rule.name, this.key));
  }

  #endSubscription(): void {
    if (this.#unsubscribe) void callSafely(this.#gate.host, 'Unsubscribing', this.#unsubscribe);
    this.#unsubscribe = undefined;
  }
}

/** A gate that is given as a fallback has started already, and no gate undoes it. */
function warnIfWrites({ host, rule }: GateRun, key: InputKey, fallback: unknown): void {
  const scope = scopeOf(fallback);
  if (!scope) return;
  watch(fallback, () => scope.givesWrite && warnOnce(host, fallbackWrote(rule.name, key)), noop);
}
