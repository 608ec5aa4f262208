import { refuse } from '../support/arguments.js';
import type { PromiseLogicError } from '../errors/error.js';
import { GatePromise } from './gate-promise.js';
import type { StreamEntry } from '../types/input-types.js';
import type { VerdictEvent } from '../types/observer.js';
import { NO_SETTINGS, readSettings, type Settings } from '../rules/options.js';
import { RULES, type Rule } from '../rules/table.js';
import { isThenable, show } from '../support/values.js';
import { Ballot } from '../rules/ballot.js';
import { abortError, ruleError, timeoutError } from './failure.js';
import { Handle, HANDLE, handleOf } from './handle.js';
import type { Host } from './host.js';
import { abandon, isTask, MAX_INPUTS, readInputs } from './inputs.js';
import type { Job } from './job.js';
import { onAbort } from '../support/on-abort.js';
import { isUndoable } from '../inputs/undoable.js';
import { Reporter } from './reporter.js';
import { Scheduler } from './scheduler.js';
import { Mark, PENDING, Tally } from '../rules/tally.js';
import { isPlainPromise, listenerFor, watch } from './watch.js';

type Settle = (outcome: unknown) => void;

/** One call of a gate: it counts the inputs' outcomes until its rule gives a verdict. */
export class Run {
  /** Unset once the gate has settled, like everything else that could hold a value. */
  promise: GatePromise<unknown> | undefined;
  tally: Tally | undefined;
  reporter: Reporter | undefined;
  /** Takes each outcome as it arrives, and with it the duty to discard its job. */
  onArrival: ((entry: StreamEntry<unknown>, job: Job | undefined) => void) | undefined;
  /** So many values need only be stored: they can decide nothing, and nobody is told of them. */
  #quiet = 0;
  #resolve: Settle | undefined;
  #reject: Settle | undefined;
  #scheduler: Scheduler | undefined;
  #cleanups: (() => void)[] | undefined;

  constructor(
    readonly rule: Rule,
    public settings: Settings,
    readonly host: Host,
  ) {
    this.promise = new GatePromise(this.#keepResolvers.bind(this));
    this.promise[HANDLE] = new Handle(this);
  }

  /** Apart from the constructor, since an `async` method's inputs come after its promise is out. */
  begin(inputs: unknown, options?: unknown): void {
    const { rule } = this;
    const listed = Array.isArray(inputs) && inputs.length <= MAX_INPUTS;
    const items: unknown[] = listed ? inputs : [];
    let watched: number;
    try {
      const keys = listed ? undefined : readInputs(inputs, items, rule.name);
      if (!this.promise) return abandon(items);
      if (options !== undefined) this.settings = readSettings(rule, options, this.settings);
      this.tally = new Tally(items.length, rule.need(items.length, this.settings, rule.name), keys);
      if (rule.takes.by) this.tally.ballot = new Ballot();
      if (this.host.observers?.length) (this.reporter = new Reporter(this)).emit('onStart');
      watched = this.#watchPlain(items, this.tally);
      if (watched < items.length) this.#prepare(items, this.tally, watched);
    } catch (error) {
      this.fail(error);
      return abandon([...items, options]);
    }
    const jobs = this.#scheduler?.jobs;
    if (jobs && items.some((item) => isUndoable(item) || handleOf(item))) {
      this.host.outstanding.add(this);
    }
    if (this.settings !== NO_SETTINGS) this.#arm();
    this.#judge(-1);
    // A copy, since a task may change the caller's array.
    if (watched < items.length) this.#start(items.slice(), jobs, watched);
  }

  fulfil(index: number, value: unknown): void {
    const { tally } = this;
    if (!tally) return;
    const quiet = tally.fulfilled < this.#quiet && tally.pending > 1;
    if (!quiet && (this.settings.accept || tally.ballot) && !this.#vet(tally, index, value)) return;
    tally.cells[index] = value;
    tally.fulfilled++;
    tally.pending--;
    if (quiet) return;
    if (!tally.ballot) tally.leader = index;
    this.#arrived(tally, index);
  }

  reject(index: number, reason: unknown): void {
    const { tally } = this;
    if (!tally) return;
    tally.cells[index] = new Mark({ status: 'rejected', reason });
    tally.rejected++;
    tally.pending--;
    this.#arrived(tally, index);
  }

  /** Fails the gate after `ms`, and returns the way to lift that limit. */
  limit(ms: number, message?: string): (() => void) | undefined {
    if (ms === Infinity || !this.promise) return;
    const timer = setTimeout(
      () => this.#failWith(timeoutError(this.rule.name, ms, message, this.settings, this.tally)),
      ms,
    );
    const lift = (): void => clearTimeout(timer);
    (this.#cleanups ??= []).push(lift);
    return lift;
  }

  abort(cause?: unknown): void {
    if (this.promise) this.#failWith(abortError(this.rule.name, cause, this.settings, this.tally));
  }

  /** Rejects with something that is not the gate's own error. */
  fail(error: unknown): void {
    this.#settle('error', error);
  }

  #keepResolvers(resolve: Settle, reject: Settle): void {
    this.#resolve = resolve;
    this.#reject = reject;
  }

  /** Whether even a plain promise needs a job, to be timed or reported. */
  get #managesAll(): boolean {
    return !!this.reporter || this.settings.inputTimeout !== undefined;
  }

  /** The common case, in one pass: watches the plain promises that lead the list, and counts them. */
  #watchPlain(items: unknown[], { cells, total, need, ballot }: Tally): number {
    if (this.#managesAll) return 0;
    const listener = listenerFor(this);
    for (let index = 0; index < total; index++) {
      const input = items[index];
      if (!isPlainPromise(input)) return index;
      cells[index] = PENDING;
      watch(input, index, listener);
    }
    if (!ballot && !this.settings.accept) this.#quiet = need - 1;
    return total;
  }

  /** Every job is known before any starts, since a task's start can settle the gate. */
  #prepare(items: unknown[], tally: Tally, from: number): void {
    for (let index = from; index < tally.total; index++) {
      const input = items[index];
      const task = isTask(input);
      tally.cells[index] = PENDING;
      if (task || this.#managesAll || handleOf(input))
        (this.#scheduler ??= new Scheduler(this)).add(index, input, task);
    }
  }

  #start(items: unknown[], jobs: (Job | undefined)[] | undefined, from: number): void {
    const listener = listenerFor(this);
    for (let index = from, total = items.length; index < total; index++) {
      const job = jobs?.[index];
      if (!job) watch(Promise.resolve(items[index]), index, listener);
      else if (job.isTask) this.#scheduler?.pump(index);
      else job.start(false);
    }
  }

  #arm(): void {
    const { signal, timeout } = this.settings;
    if (signal?.aborted) return this.abort(signal.reason);
    if (signal) (this.#cleanups ??= []).push(onAbort(signal, () => this.abort(signal.reason)));
    if (timeout !== undefined) this.limit(timeout);
  }

  /** Runs `accept` and `by`. If the value does not count, this has dealt with it. */
  #vet(tally: Tally, index: number, value: unknown): boolean {
    const { accept, by } = this.settings;
    const key = tally.key(index);
    let accepted: unknown, compared: unknown;
    try {
      accepted = !accept || accept(value, key);
      if (!accepted) throw Error(`Input ${show(key)} was not accepted`, { cause: value });
      compared = by ? by(value) : value;
    } catch (reason) {
      this.reject(index, reason);
      return false;
    }
    try {
      abandon([accepted, compared]);
      // A promise is truthy, and would accept everything.
      if (isThenable(accepted)) refuse('The result of accept', accepted, 'true or false');
      if (tally.ballot) tally.leader = tally.ballot.vote(index, compared);
    } catch (error) {
      this.fail(error);
    }
    return !!this.tally;
  }

  #arrived(tally: Tally, index: number): void {
    if (this.#scheduler || this.onArrival) this.#announce(tally, index);
    this.#judge(index);
    this.#scheduler?.pump();
  }

  #announce(tally: Tally, index: number): void {
    const jobs = this.#scheduler?.jobs ?? [];
    const job = jobs[index];
    const cell = tally.cells[index];
    const rejection = cell instanceof Mark ? (cell.result as PromiseRejectedResult) : undefined;
    job?.report(rejection ? 'rejected' : 'fulfilled', rejection?.reason);
    if (rejection) job?.discard();
    if (!this.onArrival) return;
    jobs[index] = undefined;
    this.onArrival({ key: tally.key(index), ...tally.result(index) } as StreamEntry<unknown>, job);
  }

  #judge(decider: number): void {
    const { rule, tally, settings } = this;
    const verdict = tally && rule.judge(tally);
    if (!verdict) return;
    if (verdict === 'passed') {
      if (tally.pending && rule.yields.several && !settings.early && settings.hedge === undefined)
        return;
      this.#settle(verdict, rule.yields.build(tally));
    } else if (
      rule.judge === RULES.race.judge &&
      tally.total &&
      (settings.errorType ?? settings.errorMessage) === undefined
    ) {
      this.fail((tally.result(decider) as PromiseRejectedResult).reason);
    } else {
      this.#failWith(ruleError(rule, settings, tally, verdict, decider));
    }
  }

  #failWith(error: PromiseLogicError): void {
    this.host.onFailure?.(error);
    this.#settle(error.kind, error);
  }

  #settle(outcome: VerdictEvent['outcome'], result: unknown): void {
    const { promise, tally, reporter } = this;
    if (!promise) return;
    const passed = outcome === 'passed';
    const settle = passed ? this.#resolve! : this.#reject!;
    const handle = promise[HANDLE]!;
    const scheduler = this.#scheduler;
    this.#cleanups?.forEach((cleanup) => cleanup());
    this.promise = this.tally = this.#resolve = this.#reject = handle.run = undefined;
    this.#scheduler = this.#cleanups = this.onArrival = undefined;
    this.settings = NO_SETTINGS;
    if (scheduler) handle.keep(scheduler.close(passed ? tally : undefined));
    this.host.outstanding.delete(this);
    reporter?.emit('onVerdict', {
      outcome,
      duration: performance.now() - reporter.startedAt,
      error: passed ? undefined : result,
    });
    settle(result);
  }
}
