import type { GateObserver } from '../gates/index.js';
import {
  AbortableContext,
  atomicFailed,
  byCaller,
  Call,
  DEFAULT_HOST,
  DEFAULT_UNDO_TIMEOUT_MS,
  failed,
  GateRun,
  insideScope,
  isObservable,
  isUndoableOrOptional,
  loggerOf,
  neverRan,
  NO_SETTINGS,
  oneLine,
  ownTag,
  passedOn,
  reportUndoError,
  RESULT_SCAN_LIMIT,
  Scope,
  show,
  STEP_RULE,
  strayError,
  testing,
  timeoutError,
  warnOnce,
  watch,
  type AtomicHooks,
  type Cancellation,
  type CommitHook,
  type Host,
  type Interrupted,
  type OutermostAtomic,
  type Policy,
  type Rejection,
  type Ticket,
  type UndoErrorHandler,
} from '../gates/internal.js';
import { newFunctionScope } from './storage.js';

export interface AtomicSettings {
  name?: string | undefined;
  signal?: AbortSignal | undefined;
  onUndoError?: UndoErrorHandler | undefined;
  undoTimeout?: number | undefined;
}

type Outcome = PromiseSettledResult<unknown>;

const OBSERVABLE_RETURNED =
  'atomic: the function returned an Observable, which would run after the commit: await step(observable) or lastValueFrom(observable) inside it';
const GENERATOR_RETURNED =
  'returned a generator, whose body would run after the commit: make it a plain async function, and collect the values inside it with for await';
const CALLER_GAVE_UP = 'returned after its caller had given up on it, so its work stands';
const INNER_GAVE_UP =
  'returned after its caller had given up on it. What it saved stands, while the atomic around it can still undo its steps';
const DISCARDED_AFTER_COMMIT =
  'had committed when a gate discarded it, so its work stands. To have it undone, make its caller @Atomic too, and leave the save to that caller';
const COMMITTED_IN_TRANSACTION =
  'committed inside a transaction that is still open, so a COMMIT that fails leaves its writes. Put @Atomic() above @Transactional(), or use journal.commit(tx)';

const isGenerator = (value: unknown): boolean =>
  ownTag(value) === 'Generator' || ownTag(value) === 'AsyncGenerator';

/**
 * One call of an `atomic`. Its function's outcome commits or rolls back that function's scope. It is
 * also the policy of every scope inside it.
 */
export class AtomicCall extends Call implements Policy, OutermostAtomic, Ticket {
  atomic: OutermostAtomic | undefined;
  outer: Policy | undefined;
  status: Policy['status'];
  undoTimeout = DEFAULT_UNDO_TIMEOUT_MS;
  onUndoError: UndoErrorHandler | undefined;
  log: Policy['log'];
  observers: readonly GateObserver[] | undefined;

  open = true;
  committed = false;
  commitHook: CommitHook | undefined;
  /** Only the outermost `atomic` collects these three. */
  afterCommit: (() => void)[] | undefined;
  #unwantedGates: Set<Scope> | undefined;
  #unusedUndoables: Set<object> | undefined;

  #name: string | undefined;
  /** Its promise's scope, by which a gate around it holds it. */
  readonly #own = this.scope;
  /** The function's scope, once the function has started. */
  #body: Scope | undefined;
  readonly #context = new AbortableContext('atomic');
  /** Makes a shutdown wait until all its holders have let go: itself, and each gate with a write. */
  #ticket: Ticket | undefined;
  #ticketHolders = 1;
  #testHooks: AtomicHooks | undefined;
  /** Whether the function's outcome reached the caller, and not a timer's error. */
  #hasAnswered = false;

  start(fn: (context: AbortableContext) => unknown, settings: AtomicSettings): void {
    const { host, enclosing, policy: outer } = this;
    const { signal, name } = settings;
    this.#name = name;
    if (this.refuseIfCancelled()) return;
    if (signal?.aborted) return this.abort(signal.reason);
    if (signal) this.limits.listen(signal);

    // One that outlives its outer `atomic`, in a task that nobody awaited, has none to join.
    this.atomic = outer.atomic && !outer.atomic.committed ? outer.atomic : this;
    if (!this.#isOutermost()) this.outer = outer;
    this.undoTimeout = settings.undoTimeout ?? outer.undoTimeout;
    this.onUndoError = settings.onUndoError ?? outer.onUndoError;
    // A plain `atomic` has no app of its own.
    this.log = host === DEFAULT_HOST ? outer.log : logUnder(name, host);
    this.observers = host === DEFAULT_HOST ? outer.observers : host.observers;
    this.#body = newFunctionScope(this, enclosing);
    if (!this.#isOutermost()) this.#own.add(this.#body);
    this.#ticket = host.outstanding.add(this);
    if (this.#isOutermost()) this.#testHooks = testing.hooks?.atomic(this, name);
    this.#run(() => fn(this.#context));
  }

  /** For a shutdown that has to leave it. */
  get label(): string {
    return show(this.#name ?? 'atomic');
  }

  get description(): string {
    return this.#name === undefined ? 'an atomic' : `the atomic ${show(this.#name)}`;
  }

  get unused(): object[] {
    return [...(this.#unusedUndoables ?? [])];
  }

  holdShutdown(): Ticket {
    this.#ticketHolders++;
    return this;
  }

  release(): void {
    if (!--this.#ticketHolders) this.#ticket?.release();
  }

  noteUndoable(undoable: object, isUsed: boolean): void {
    if (isUsed) this.#unusedUndoables?.delete(undoable);
    else if (this.open) (this.#unusedUndoables ??= new Set()).add(undoable);
  }

  noteUnwanted(gate: Scope, isUnwanted: boolean): void {
    if (isUnwanted) (this.#unwantedGates ??= new Set()).add(gate);
    else this.#unwantedGates?.delete(gate);
  }

  discardUnwanted(): void {
    this.#unwantedGates?.forEach((gate) => gate.discard(undefined));
  }

  reportStillRunning(): void {
    const message = `Work that was cancelled is still running after ${this.undoTimeout} ms`;
    const error = timeoutError(this.describe(), this.undoTimeout, message);
    const what = `The wait before undoing ${this.label}`;
    const key = this.#name ?? 'atomic';
    const logger = this.host === DEFAULT_HOST ? loggerOf(this) : this.host;
    void reportUndoError(logger, what, this.onUndoError, error, key, undefined);
  }

  /** A function that has started is told, and its own outcome still answers the caller. */
  override abort(reason: unknown): void {
    if (this.#body) this.#cancelBody(byCaller(reason));
    else super.abort(reason);
  }

  override cancel(why: Cancellation): void {
    if (this.#body) this.#cancelBody(why);
    else super.cancel(why);
  }

  protected describe(): Interrupted {
    return { gate: 'atomic', name: this.#name };
  }

  /** Answers at once. A function that has started goes on, and still decides on its work. */
  protected interrupt(rejection: Rejection, why: Cancellation): void {
    const promise = this.takePromise();
    if (this.#body) this.#cancelBody(why);
    else this.#own.end();
    this.reject(promise, rejection);
  }

  #isOutermost(): boolean {
    return this.atomic === this;
  }

  #cancelBody(why: Cancellation): void {
    if (this.committed) return;
    this.#body!.cancel(why);
    if (this.#body!.isRunning) AbortableContext.abort(this.#context, why);
  }

  #run(fn: () => unknown): void {
    let result: unknown;
    try {
      result = insideScope(this.#body!, fn);
      if (isGenerator(result)) throw TypeError(`atomic: the function ${GENERATOR_RETURNED}`);
    } catch (reason) {
      result = Promise.reject(reason);
    }
    watch(
      result,
      (value) => this.#onReturn(value),
      (reason) => this.#decide({ status: 'rejected', reason }),
    );
  }

  #onReturn(value: unknown): void {
    if (isUndoableOrOptional(value)) return this.#run(() => this.#step(value));
    const reason = this.#refusalOf(value);
    this.#decide(reason ? { status: 'rejected', reason } : { status: 'fulfilled', value });
  }

  #step(input: unknown): unknown {
    const run = new GateRun(STEP_RULE, NO_SETTINGS, this.host);
    const { promise } = run;
    run.begin([input]);
    return promise;
  }

  /** The error for a result whose work has yet to run. */
  #refusalOf(value: unknown): TypeError | undefined {
    if (isObservable(value)) return TypeError(OBSERVABLE_RETURNED);
    if (ownTag(value) !== 'AsyncGenerator')
      return strayError('atomic', 'result', value, RESULT_SCAN_LIMIT);
    if (!this.#body!.holdsWork) return TypeError(`atomic: the function ${GENERATOR_RETURNED}`);
    // A refusal would now undo the steps of an order that the function may have saved.
    warnOnce(this.host, `${this.#subject()} ${GENERATOR_RETURNED}`);
    return undefined;
  }

  /** The one place where it is decided whether the work stands. */
  #decide(outcome: Outcome): void {
    if (this.#testHooks) outcome = this.#testHooks.concluded(outcome);
    if (outcome.status === 'rejected')
      AbortableContext.abort(this.#context, failed(outcome.reason));
    this.#body!.end();
    this.open = false;
    this.status = outcome.status;
    if (this.commitHook) {
      const work = {
        commit: () => this.#commit(),
        rollBack: (cause: unknown) => this.#rollBack(cause),
        leaveUndecided: () => {
          this.afterCommit = undefined;
          this.#commit();
        },
      };
      void this.commitHook.decide(outcome, work).then((final) => this.#answer(final));
    } else if (outcome.status === 'rejected') {
      void this.#rollBack(outcome.reason).then(() => this.#answer(outcome));
    } else {
      this.#commit();
      this.#answer(outcome);
    }
  }

  /** The outermost `atomic` commits for good. An inner one leaves its work to the one around it. */
  #commit(): void {
    this.#warnOfSurprises();
    if (this.afterCommit) this.discardUnwanted();
    this.committed = this.#isOutermost();
    if (this.committed) this.#body!.commit();
    else this.#body!.uncancel();
    this.#own.end();
    void this.#own.undoDiscarded();
    this.afterCommit?.splice(0).forEach((start) => start());
    this.release();
    this.#testHooks?.ended();
  }

  async #rollBack(cause: unknown): Promise<void> {
    const body = this.#body!;
    this.afterCommit = undefined;
    body.discard(cause);
    body.cancel(atomicFailed(this.description, cause));
    await body.whenIdle();
    this.#own.end();
    const wait = { timeoutMs: this.undoTimeout, waitForRunning: false };
    await (this.#isOutermost() ? body.undo(wait) : this.#own.undoDiscarded(wait));
    body.prune();
    this.release();
    this.#testHooks?.ended();
  }

  #answer(outcome: Outcome): void {
    if (!this.promise) return;
    this.#hasAnswered = true;
    const promise = this.takePromise();
    if (outcome.status === 'fulfilled') return this.resolve(outcome.value);
    const isExpected = !!this.enclosing?.cancellation;
    this.reject(promise, { ...passedOn(outcome.reason), isExpected });
  }

  #subject(): string {
    return this.description.replace(/^./, (letter) => letter.toUpperCase());
  }

  /** The work is about to stand. This warns where its author is likely to have meant otherwise. */
  #warnOfSurprises(): void {
    const { host } = this;
    const body = this.#body!;
    const unused = this.#unusedUndoables?.values().next().value;
    if (unused) warnOnce(host, `${this.#subject()} ${neverRan(unused)}`);

    const hasTimedOut = !this.promise && !this.#hasAnswered;
    if (!this.#isOutermost()) {
      if (hasTimedOut && body.holdsWork) host.warn(`${this.#subject()} ${INNER_GAVE_UP}`);
      return;
    }
    const isUnwanted = hasTimedOut || this.#own.isUnwanted || !!this.enclosing?.cancellation;
    if (isUnwanted && body.holdsWork) return host.warn(`${this.#subject()} ${CALLER_GAVE_UP}`);
    if (this.#own.isInput && body.holdsWork)
      this.#own.onDiscard(() => warnOnce(host, `${this.#subject()} ${DISCARDED_AFTER_COMMIT}`));
    if (!this.commitHook?.transactionCount && host.isInTransaction?.() && body.holdsWork)
      warnOnce(host, `${this.#subject()} ${COMMITTED_IN_TRANSACTION}`);
  }
}

const logUnder =
  (name: string | undefined, host: Host): Policy['log'] =>
  (message, error) =>
    host.log(name === undefined ? message : `${oneLine(name)}: ${message}`, error);
