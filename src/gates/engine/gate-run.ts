import { withoutStack } from '../errors/async-stack.js';
import {
  decided,
  DECIDED,
  DISCARDED,
  timedOut,
  type Cancellation,
} from '../errors/cancellation.js';
import { type Interrupted, type PromiseLogicError } from '../errors/error.js';
import { abandon } from '../inputs/abandon.js';
import { isUndoableOrOptional } from '../inputs/kinds.js';
import { unwrap } from '../inputs/optional.js';
import { isShortList, readInputs } from '../inputs/read.js';
import { checkInput, checkResult } from '../inputs/strays.js';
import { watch } from '../inputs/watch.js';
import { tallyFor, type Tally } from '../rules/tally.js';
import { NO_SETTINGS, type Settings } from '../rules/options.js';
import { ruleError } from '../rules/rule-error.js';
import { TIMER_RULE, type Rule } from '../rules/table.js';
import { SCOPE } from '../scope/consumers.js';
import { captureContext, insideScope } from '../scope/current.js';
import { Scope } from '../scope/scope.js';
import { testing } from '../support/test-hooks.js';
import { isObject, isThenable } from '../support/values.js';
import type { InputKey } from '../types/input-types.js';
import type { GateCall } from '../types/observer.js';
import { Call, passedOn, type Rejection } from './call.js';
import type { UndoSettings } from './compensation.js';
import { watchPlain, type FastPath } from './fast-path.js';
import { GatePromise } from './gate-promise.js';
import { Hedge } from './hedge.js';
import { DEFAULT_HOST, hasApp, loggerOf, warnOnce, type Host } from './host.js';
import type { Ticket } from './outstanding.js';
import { Job, type JobOutcome } from './job.js';
import { createWithTimer } from './max-timer.js';
import { Reporter } from './reporter.js';
import { Scheduler } from './scheduler.js';
import { compare, isFatal, needsScreen, screen, type Screened } from './screen.js';
import { UnreadResponses } from './unread-responses.js';
import * as warnings from './warnings.js';

/** A `stream`'s queue. It takes each outcome as it arrives, and with it the duty to drop its job. */
export interface Sink {
  /** Whether further inputs will be added. */
  readonly isOpen: boolean;
  take(index: number, tally: Tally, job: Job): void;
}

/** Whether these options act on each input, which then needs a job even if it is a plain promise. */
const actsOnInputs = (settings: Settings): boolean =>
  (settings.inputTimeout ?? settings.concurrency ?? settings.hedge ?? settings.stragglers) !==
    undefined || needsScreen(settings);

/**
 * One call of a gate. It starts its inputs, counts their outcomes until its rule gives a verdict,
 * and then drops the inputs that the caller gets nothing from.
 */
export class GateRun extends Call {
  readonly rule: Rule;
  /** Set only under `exploreFaults`. */
  readonly testHooks = testing.hooks?.gate();
  reporter: Reporter | undefined;
  /** Set on a timer over work that cannot be stopped, and so has to report its own outcome. */
  outlivesCancel = false;
  #fastPath: FastPath | undefined;
  #scheduler: Scheduler | undefined;
  #undoSettings: UndoSettings | undefined;
  #unreadResponses: UnreadResponses | undefined;
  /** Makes a shutdown wait until the verdict, if there may be something to undo by then. */
  #ticket: Ticket | undefined;
  /** Set while `concurrency` or `hedge` has had only running promises to act on. */
  #hasNoTaskToSchedule = false;

  // The rest goes at the verdict: an input that never ends holds the gate, and these hold values.
  settings: Settings;
  sink: Sink | undefined;
  #tally: Tally | undefined;
  /** By input index. The inputs on the fast path have none. */
  #jobs: (Job | undefined)[] | undefined;
  /** The scope of a decorated method's body. */
  #body: Scope | undefined;
  /** Where the inputs' scopes go, unless that is the gate's own scope. */
  #inputGroup: Scope | undefined;
  #taskGroup: Scope | undefined;

  constructor(rule: Rule, settings: Settings, host: Host) {
    super(host);
    this.rule = rule;
    this.settings = settings;
  }

  /** Whether its options let it pass while inputs are pending. */
  get answersEarly(): boolean {
    const { early, hedge, stragglers } = this.settings;
    return !!early || hedge !== undefined || stragglers === 'keep';
  }

  // Starting

  /** Runs the method that makes the inputs. In a scope, its gates are undone after those inputs. */
  runBody(method: () => unknown): unknown {
    const { enclosing, policy } = this;
    if (!enclosing) return method();
    const { scope } = this;
    scope.order = 'last first';
    const body = (this.#body = scope.add(Scope.ofFunction(policy, enclosing)));
    this.#inputGroup = scope.add(new Scope('group', policy, 'side by side'));
    const end = (): void => body.end();
    let result: unknown;
    try {
      return (result = insideScope(body, method));
    } finally {
      if (isThenable(result)) watch(result, end, end);
      else end();
    }
  }

  /** Apart from the constructor, since an `async` method's inputs come after its promise is out. */
  begin(inputs: unknown, options?: unknown): void {
    const { rule } = this;
    const isList = isShortList(inputs);
    const items = isList ? inputs : [];
    try {
      const names = isList ? undefined : readInputs(inputs, items, rule.name);
      if (!this.promise) return abandon(items);
      if (options !== undefined) this.settings = rule.read(options, this.settings);
      this.#tally = tallyFor(rule, this.settings, items.length, names);
      if (this.sink?.isOpen) this.#tally.pending++;
      this.#startReporter(items.length);
      this.testHooks?.begin(this, items);
      const watched = this.#allowsFastPath()
        ? watchPlain(items, (this.#fastPath = { gate: this }))
        : 0;
      if (watched < items.length) this.#addJobs(items, watched);
    } catch (error) {
      abandon([...items, options]);
      return this.fail(error);
    }
    const jobs = this.#jobs;
    this.applyLimits();
    this.#judge(-1);
    if (jobs) this.#startJobs(jobs);
  }

  /** Applies the state of the enclosing scope, the `signal` and the `timeout`. It can be repeated. */
  applyLimits(): void {
    const { signal, timeout, defaultTimeout } = this.settings;
    if (this.refuseIfCancelled()) return;
    if (signal?.aborted) return this.abort(signal.reason);
    if (signal) this.limits.listen(signal);
    if ((timeout ?? defaultTimeout) !== undefined) this.limits.startTimeout(this.settings);
  }

  /** A further input for an open sink, at an index that is free. */
  addInput(index: number, key: InputKey, input: unknown): void {
    this.#tally?.reopen(index, key);
    this.#startLateJob(index, input);
  }

  endInputs(): void {
    if (this.#tally) this.#tally.pending--;
    this.#judge(-1);
  }

  /** The fast path: a plain promise gets one `then` and no job, if nothing else needs to see it. */
  #allowsFastPath(): boolean {
    if (this.reporter ?? this.enclosing ?? this.sink ?? this.#tally!.poll) return false;
    return this.settings === NO_SETTINGS || !actsOnInputs(this.settings);
  }

  #startReporter(size: number): void {
    const { host, rule } = this;
    // A plain function has no app of its own, and so reports to that of the `atomic` around it.
    const isPlain = !hasApp(host) && !rule.isTimer;
    const observers = host.observers ?? (isPlain ? this.policy.observers : undefined);
    if (!observers?.length) return;
    const call = { gate: rule.name as GateCall['gate'], name: this.settings.name, size };
    this.reporter = new Reporter(observers, loggerOf(this), call);
    this.reporter.emit('onStart');
  }

  /** Makes the jobs of the inputs from index `from` on. It throws for one that cannot run. */
  #addJobs(items: readonly unknown[], from: number): void {
    const { settings } = this;
    const { hedge, concurrency = Infinity } = settings;
    for (let index = from; index < items.length; index++) this.#addJob(index, items[index]);
    const scheduler = this.#scheduler!;
    if (hedge !== undefined) scheduler.setHedge(new Hedge(hedge, this.#tally!, this.limits));
    this.#warn(warnings.ofOptions(this.rule.name, settings, items.length));
    this.#hasNoTaskToSchedule =
      (hedge !== undefined || concurrency < Infinity) &&
      !scheduler.hasWaiting &&
      items.some((item) => isThenable(unwrap(item)));
  }

  #addJob(index: number, input: unknown): Job {
    const tally = this.#tally!;
    const key = tally.key(index);
    this.#scheduler ??= new Scheduler(tally, this.settings.concurrency);
    this.#jobs ??= new Array<Job | undefined>(tally.total);
    const job = (this.#jobs[index] = new Job(this, index, key, input));
    if (job.mayWrite) this.#holdShutdown();
    if (job.isTask) this.#scheduler.add(job);
    return job;
  }

  /** In input order. A promise is watched even if the gate has already ended. */
  #startJobs(jobs: readonly (Job | undefined)[]): void {
    const scheduler = this.#scheduler!;
    for (const job of jobs) {
      if (!job || job.isTask) continue;
      scheduler.startReady(job.index);
      job.start(false);
    }
    scheduler.startReady();
  }

  #startLateJob(index: number, input: unknown): void {
    try {
      if (this.#tally) return this.#startJobs([this.#addJob(index, input)]);
    } catch (error) {
      this.fail(error);
    }
    abandon([input]);
  }

  // What a job needs of its gate

  /** Throws for an input that holds work which would never run, and warns of one that may. */
  checkInput(key: InputKey, input: unknown): void {
    this.#warn(checkInput(this.rule.name, key, input));
  }

  /** Starts a job again, whose promise has brought more work. A task waits for its turn. */
  schedule(job: Job): void {
    if (!job.isTask) return job.start(false);
    this.#hasNoTaskToSchedule = false;
    this.#scheduler!.add(job);
    this.#scheduler!.startReady();
  }

  newInputScope(job: Job): Scope {
    const { policy } = this;
    const scope = new Scope('input', policy);
    if (!this.#tally) return scope;
    if (!this.enclosing) this.#holdShutdown();
    const parent = this.#inputGroup ?? this.scope;
    // Tasks that ran one at a time are undone that way. Anything else ran before the gate did.
    if (!job.isTask || this.settings.concurrency !== 1) return parent.add(scope);
    return (this.#taskGroup ??= parent.add(new Scope('group', policy, 'last first'))).add(scope);
  }

  undoSettings(): UndoSettings {
    const { host, policy, reporter, rule, settings } = this;
    this.#holdShutdown();
    return (this.#undoSettings ??= {
      host,
      policy,
      reporter,
      gate: rule.name,
      name: settings.name,
      onUndoError: settings.onUndoError ?? policy.onUndoError,
      inCallerContext: captureContext(),
    });
  }

  get unreadResponses(): UnreadResponses {
    return (this.#unreadResponses ??= new UnreadResponses());
  }

  onTaskStopped(job: Job): void {
    this.#scheduler!.onStopped();
    // Any other outcome is judged first, since it may leave the next task unneeded.
    if (job.role === 'dropped') this.#scheduler!.startReady();
  }

  // Counting

  onPlainValue(index: number, value: unknown): void {
    const tally = this.#tally!;
    if (isObject(value)) {
      if (isUndoableOrOptional(value)) return this.#startLateJob(index, value);
      try {
        this.#checkResult(tally.key(index), value, false);
      } catch (error) {
        return this.fail(error);
      }
    }
    tally.fulfil(index, value);
    // Below the rule's threshold, only the last value can decide.
    if (tally.fulfilled >= tally.need || !tally.pending) this.#judge(index);
  }

  onPlainReason(index: number, reason: unknown): void {
    this.#tally!.reject(index, reason);
    this.#judge(index);
  }

  /** Decides what a job's outcome counts as: a vote, a rejection, a fallback or the gate's end. */
  onOutcome(job: Job, how: JobOutcome, outcome: unknown): void {
    try {
      const screened: Screened =
        how === 'fulfilled' ? this.#screen(job, outcome) : { fulfilled: false, reason: outcome };
      this.#scheduler!.onOutcome(
        job,
        how === 'fulfilled' && !screened.fulfilled ? 'rejected' : how,
      );
      if (!screened.fulfilled) return this.#onRejection(job, screened.reason, how === 'timed out');
      job.report('fulfilled');
      this.#count(job, screened);
    } catch (error) {
      job.dropAndUndo(DISCARDED, error);
      this.fail(error);
    }
  }

  /** A write that had run out of time can still be declined, and the next must then not start. */
  onLateRejection(job: Job, reason: unknown): void {
    try {
      if (this.#isFatal(job, reason)) this.rejectWith(reason);
    } catch (error) {
      this.fail(error);
    }
  }

  #checkResult(key: InputKey, value: object, isOfTask: boolean): void {
    if (!this.rule.isTimer) this.#warn(checkResult(this.rule.name, key, value, isOfTask));
  }

  #screen(job: Job, value: unknown): Screened {
    if (isObject(value)) this.#checkResult(job.key, value, job.isTask);
    if (job.ownsResponse(value)) {
      if (job.role === 'straggler') this.unreadResponses.release(value);
      else if (!this.rule.streams) this.unreadResponses.add(job.index, value);
    }
    return screen(this.settings, value, job.key);
  }

  #onRejection(job: Job, reason: unknown, hasTimedOut: boolean): void {
    const { fallback, key, role } = job;
    const endsGate = role === 'counted' && this.#isFatal(job, reason);
    job.report('rejected', reason);
    // The caller has its answer, and will never hear of this.
    if (role === 'straggler' && !fallback) {
      const label = warnings.inputLabel(key, this.settings.name ?? this.rule.name);
      loggerOf(this).log(`The straggler ${label} failed`, reason);
    }
    job.dropAndUndo(hasTimedOut ? timedOut(reason) : DISCARDED, reason);
    if (endsGate) return this.rejectWith(reason);
    const reject = (reason: unknown): void => this.#count(job, { fulfilled: false, reason });
    const fulfil = (value: unknown): void => this.#count(job, compare(this.settings, value, key));
    if (!fallback) reject(reason);
    else if (isThenable(fallback.value)) watch(fallback.value, fulfil, reject);
    else fulfil(fallback.value);
  }

  #isFatal(job: Job, reason: unknown): boolean {
    return !job.fallback && (job.isFatal(reason) || isFatal(this.settings, reason, job.key));
  }

  #count(job: Job, outcome: Screened): void {
    const tally = this.#tally;
    if (!tally) return;
    try {
      if (outcome.fulfilled) tally.vote(job.index, outcome.value, outcome.compared);
      else tally.reject(job.index, outcome.reason);
      this.sink?.take(job.index, tally, job);
      this.#judge(job.index);
    } catch (error) {
      this.fail(error);
    }
    this.#scheduler!.startReady();
  }

  // Ending

  /** Asks the rule for its verdict. `latest` is the index of the input that has just been counted. */
  #judge(latest: number): void {
    const { rule, settings } = this;
    const tally = this.#tally;
    const verdict = tally && rule.judge(tally);
    if (!verdict) return;
    if (verdict === 'passed') {
      if (!tally.pending || !rule.output.several || this.answersEarly)
        this.#succeed(rule.output.build(tally));
      return;
    }
    const hasOwnError = (settings.errorType ?? settings.errorMessage) !== undefined;
    if (rule.passesReason && tally.total && !hasOwnError)
      return this.rejectWith((tally.result(latest) as PromiseRejectedResult).reason);
    const error = withoutStack(() => ruleError(rule, settings, tally, verdict, latest));
    this.interrupt({ error, origin: 'this call' }, decided(error));
  }

  override cancel(why: Cancellation): void {
    if (this.outlivesCancel && !this.scope.isUnwanted) this.#body?.cancel(why);
    else super.cancel(why);
  }

  /** Ends the gate with a reason that is not its own. */
  rejectWith(reason: unknown): void {
    if (this.promise) this.interrupt(passedOn(reason), decided(reason));
  }

  /** Ends a run that has not begun and is not needed. What its body did stands. */
  dismiss(): void {
    if (this.promise) this.#succeed(undefined);
  }

  protected describe(): Interrupted {
    const { name, errorType } = this.settings;
    return { gate: this.rule.name, name, errorType, results: this.#tally?.results() };
  }

  protected interrupt(rejection: Rejection, why: Cancellation): void {
    const { error, origin } = rejection;
    const promise = this.takePromise();
    // Only its own error lists what had arrived.
    if (origin !== 'this call') this.#unreadResponses?.releaseValues(this.#tally);
    this.#body?.discard(why.cause);
    this.#body?.cancel(why);
    this.#close(promise, undefined, why);
    const outcome = origin === 'this call' ? (error as PromiseLogicError).kind : 'error';
    this.reject(promise, rejection, () => this.reporter?.verdict(outcome, error));
  }

  #succeed(value: unknown): void {
    const error = this.testHooks?.passing(value);
    if (error) return this.interrupt({ ...passedOn(error), isExpected: true }, decided(error));
    if (this.settings.stragglers === 'keep') this.#keepStragglers();
    if (this.#jobs?.some((job) => job?.givesWrite && this.#isGiven(job, this.#tally)))
      this.scope.givesWrite = true;
    this.#close(this.takePromise(), this.#tally, DECIDED);
    this.reporter?.verdict('passed');
    this.resolve(value);
  }

  /** `passed` is the tally of a gate that has passed. */
  #close(promise: GatePromise<unknown>, passed: Tally | undefined, why: Cancellation): void {
    this.#tally = this.#body = this.sink = undefined;
    if (this.#fastPath) this.#fastPath.gate = undefined;
    const hasDropped = !!this.#jobs && this.#dropLosers(passed, why);
    this.#unreadResponses?.close(this.rule, passed);
    this.#inputGroup?.end();
    this.#taskGroup?.end();
    this.#jobs = this.#inputGroup = this.#taskGroup = undefined;
    // Stragglers still need `accept`.
    if (!passed || this.settings.stragglers !== 'keep') this.settings = NO_SETTINGS;
    if (promise[SCOPE] !== this) {
      const scope = promise[SCOPE] as Scope;
      scope.end();
      if (hasDropped || !passed || scope.isUnwanted) void scope.undoDiscarded();
    }
    // By now the undos that the verdict calls for hold up a shutdown themselves.
    this.#ticket?.release();
  }

  #keepStragglers(): void {
    // A hedged read may well keep its losers, and skip the rest. A quorum is a write.
    if (this.#tally!.need > 1 && this.#scheduler?.hasWaiting)
      this.#warn(warnings.skippedStragglers(this.rule.name, this.settings));
    for (const job of this.#jobs ?? [])
      if (job?.role === 'awaited' && job.progress === 'running') job.keepAsStraggler();
  }

  /** Drops every job that the caller gets nothing from, and says whether there was one. */
  #dropLosers(passed: Tally | undefined, why: Cancellation): boolean {
    const { rule } = this;
    const jobs = this.#jobs!;
    const scheduler = this.#scheduler!;
    if (this.#hasNoTaskToSchedule) this.#warn(warnings.noTaskToSchedule(rule.name, this.settings));
    scheduler.close();
    // One microtask later, a task that had already finished is known to have, and is left alone.
    // The caller resumes after that.
    if (scheduler.hasRunning) void Promise.resolve().then(() => abortDropped(jobs, why));
    let hasDropped = false;
    for (const job of jobs) {
      if (!job || job.role === 'straggler' || this.#isGiven(job, passed)) continue;
      job.drop(why);
      hasDropped = true;
    }
    return hasDropped;
  }

  /** Nothing is counted after the verdict, so the rule need not tell a winner from a later value. */
  #isGiven({ role, index }: Job, passed: Tally | undefined): boolean {
    const { streams, output } = this.rule;
    return role === 'counted' && (streams || (!!passed && output.keeps?.(passed, index) !== false));
  }

  #holdShutdown(): void {
    if (this.#ticket || !this.#tally) return;
    const { atomic } = this.policy;
    this.#ticket = atomic?.open ? atomic.holdShutdown() : this.host.outstanding.add(this);
  }

  #warn(warning: string | undefined): void {
    if (warning) warnOnce(this.host, warning);
  }
}

// Not a closure of the method: that would share a context with the tally, and keep its values.
function abortDropped(jobs: readonly (Job | undefined)[], why: Cancellation): void {
  for (const job of jobs) if (job?.role === 'dropped') job.abort(why);
}

export const withTimer = (GatePromise.withTimer = createWithTimer(
  () => new GateRun(TIMER_RULE, NO_SETTINGS, DEFAULT_HOST),
));
