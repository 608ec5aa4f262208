import { withoutStack } from '../errors/callers.js';
import { decided, DECIDED, type Cancellation } from '../errors/cancellation.js';
import type { PromiseLogicError } from '../errors/error.js';
import type { Interrupted } from '../errors/failure.js';
import { abandon } from '../inputs/abandon.js';
import { isShortList, readInputs } from '../inputs/read.js';
import { mayBringWork } from '../inputs/strays.js';
import { watch, watchPlain, type Watcher } from '../inputs/watch.js';
import { tallyFor } from '../rules/count.js';
import { NO_SETTINGS, type Settings } from '../rules/options.js';
import { ruleError } from '../rules/rule-error.js';
import { TIMER_RULE, type Rule } from '../rules/table.js';
import type { Tally } from '../rules/tally.js';
import { isThenable } from '../support/values.js';
import type { InputKey } from '../types/input-types.js';
import type { GateCall } from '../types/observer.js';
import { HANDLE } from '../undo/handle.js';
import type { Scope } from '../undo/scope.js';
import { Call, passedOn, type Rejection } from './call.js';
import { Crew } from './jobs/crew.js';
import { GatePromise } from './gate-promise.js';
import { DEFAULT_HOST, type Host } from './host.js';
import type { Job } from './jobs/job.js';
import type { Employer } from './jobs/referee.js';
import { Reporter } from './reporter.js';
import { needsScreen, type Screened } from './jobs/screen.js';
import { timerWith } from './timer.js';

/** Takes each outcome as it arrives, and with it the duty to drop its job. */
export interface Sink {
  /** Whether further inputs will be added. */
  readonly open: boolean;
  take(index: number, tally: Tally, job: Job): void;
}

const answersEarly = ({ early, hedge, stragglers }: Settings): boolean =>
  !!early || hedge !== undefined || stragglers === 'keep';

const needsJobs = (settings: Settings): boolean =>
  (settings.inputTimeout ?? settings.concurrency ?? settings.hedge ?? settings.stragglers) !==
    undefined || needsScreen(settings);

/** One call of a gate: it counts the inputs' outcomes until its rule gives a verdict. */
export class Run extends Call implements Employer, Watcher {
  readonly rule: Rule;
  // These go at the verdict, like everything else that could hold a value.
  settings: Settings;
  sink: Sink | undefined;
  /** Set on a timer over work that cannot be stopped, and so has to report its own outcome. */
  outlivesCancel = false;
  #tally: Tally | undefined;
  #crew: Crew | undefined;
  /** The scope of a decorated method's body. */
  #body: Scope | undefined;
  #reporter: Reporter | undefined;

  constructor(rule: Rule, settings: Settings, host: Host) {
    super(host);
    this.rule = rule;
    this.settings = settings;
  }

  /** Runs the code that makes the inputs. In a scope, its gates are cancelled and undone with this. */
  prepare(body: () => unknown): unknown {
    if (!this.scope) return body();
    const scope = (this.#body = this.scope.child());
    const end = (): void => scope.end();
    this.handle.hold(scope);
    let result: unknown;
    try {
      return (result = scope.run(body));
    } finally {
      if (isThenable(result)) watch(result, end, end);
      else end();
    }
  }

  /** Apart from the constructor, since an `async` method's inputs come after its promise is out. */
  begin(inputs: unknown, options?: unknown): void {
    const { rule } = this;
    const listed = isShortList(inputs);
    const items = listed ? inputs : [];
    try {
      const names = listed ? undefined : readInputs(inputs, items, rule.name);
      if (!this.promise) return abandon(items);
      if (options !== undefined) this.settings = rule.read(options, this.settings);
      this.#tally = tallyFor(rule, this.settings, items.length, names);
      if (this.sink?.open) this.#tally.pending++;
      if (this.host.observers?.length) this.#observe(items.length);
      const watched = this.#managesAll() ? 0 : watchPlain(items, this);
      if (watched < items.length) this.#crewed().enrol(items, watched);
    } catch (error) {
      abandon([...items, options]);
      return this.fail(error);
    }
    const crew = this.#crew;
    const jobs = crew?.jobs;
    // With inputs and no options, no rule has a verdict before the first outcome.
    if (this.settings !== NO_SETTINGS || this.scope || !items.length) {
      this.arm();
      this.#judge(-1);
    }
    crew?.launch(jobs!);
  }

  /** Applies the scope's state, the `signal` and the `timeout`. It may be called again. */
  arm(): void {
    const { signal, timeout, defaultTimeout } = this.settings;
    if (this.scope?.cancelled) return this.cancel(this.scope.cancelled);
    if (signal?.aborted) return this.abort(signal.reason);
    if (signal) this.limits.listen(signal);
    if ((timeout ?? defaultTimeout) !== undefined) this.limits.startClock(this.settings);
  }

  /** A further input for an open sink, in a cell that is free. */
  add(index: number, key: InputKey, input: unknown): void {
    this.#tally?.reopen(index, key);
    this.#admit(index, input);
  }

  endInputs(): void {
    if (this.#tally) this.#tally.pending--;
    this.#judge(-1);
  }

  /** The outcomes of the plain promises, which have no job. */
  onReason(index: number, reason: unknown): void {
    this.#tally?.reject(index, reason);
    this.#judge(index);
  }

  onValue(index: number, value: unknown): void {
    const tally = this.#tally;
    if (typeof value === 'object' && mayBringWork(value))
      return this.#admit(index, Promise.resolve(value));
    if (!tally) return;
    tally.fulfil(index, value);
    // Short of the gate's number only the last value decides. Not asking saves a tenth.
    if (tally.fulfilled >= tally.need || !tally.pending) this.#judge(index);
  }

  count(index: number, outcome: Screened, job: Job): void {
    const tally = this.#tally;
    if (!tally) return;
    if (outcome.fulfilled) tally.vote(index, outcome.value, outcome.compared);
    else tally.reject(index, outcome.reason);
    this.sink?.take(index, tally, job);
    this.#judge(index);
  }

  override cancel(why: Cancellation): void {
    if (this.outlivesCancel && !this.handle.unwanted) this.#body?.cancel(why);
    else super.cancel(why);
  }

  pass(reason: unknown): void {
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
    const promise = this.seal();
    const { error, origin } = rejection;
    this.#body?.revoke();
    this.#body?.cancel(why);
    this.#close(promise, undefined, why);
    const outcome = origin === 'own' ? (error as PromiseLogicError).kind : 'error';
    this.reject(promise, rejection, () => this.#reporter?.verdict(outcome, error));
  }

  /**
   * Whether even a plain promise needs a job, to be timed, screened, reported or waited for. On a
   * gate's way nothing is a private getter, which Node 20 calls through its slow runtime.
   */
  #managesAll(): boolean {
    if (this.#reporter ?? this.scope ?? this.sink ?? this.#tally!.poll) return true;
    return this.settings !== NO_SETTINGS && needsJobs(this.settings);
  }

  #observe(size: number): void {
    const gate = this.rule.name as GateCall['gate'];
    this.#reporter = new Reporter(this.host, { gate, name: this.settings.name, size });
    this.#reporter.emit('onStart');
  }

  #admit(index: number, input: unknown): void {
    try {
      if (this.#tally) return this.#crewed().admit(index, input);
    } catch (error) {
      this.fail(error);
    }
    abandon([input]);
  }

  #crewed(): Crew {
    return (this.#crew ??= new Crew(this, this.#tally!, this.#reporter));
  }

  #judge(decider: number): void {
    const { rule, settings } = this;
    const tally = this.#tally;
    const verdict = tally && rule.judge(tally);
    if (!verdict) return;
    if (verdict === 'passed') {
      if (!tally.pending || !rule.yields.several || answersEarly(settings))
        this.#succeed(rule.yields.build(tally));
    } else if (
      rule.passesReason &&
      tally.total &&
      (settings.errorType ?? settings.errorMessage) === undefined
    ) {
      this.pass((tally.result(decider) as PromiseRejectedResult).reason);
    } else {
      const error = withoutStack(() => ruleError(rule, settings, tally, verdict, decider));
      this.interrupt({ error, origin: 'own' }, decided(error));
    }
  }

  #succeed(value: unknown): void {
    this.#close(this.seal(), this.#tally, DECIDED);
    this.#reporter?.verdict('passed');
    this.resolve(value);
  }

  #close(promise: GatePromise<unknown>, passed: Tally | undefined, why: Cancellation): void {
    const crew = this.#crew;
    this.#tally = this.#crew = this.#body = this.sink = undefined;
    this.settings = NO_SETTINGS;
    const dropped = crew?.close(passed, why);
    if (promise[HANDLE] !== this) {
      const { handle } = promise[HANDLE]!;
      handle.settle();
      if (dropped || !passed || handle.unwanted) void handle.undoDiscarded();
    }
    crew?.untrack();
  }
}

export const timed = (GatePromise.timed = timerWith(
  () => new Run(TIMER_RULE, NO_SETTINGS, DEFAULT_HOST),
));
