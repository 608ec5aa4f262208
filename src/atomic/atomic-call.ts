import {
  byCaller,
  Call,
  Context,
  DEFAULT_HOST,
  DEFAULT_UNDO_TIMEOUT_MS,
  failed,
  isObservable,
  isUndoableOrOptional,
  neverRan,
  NO_SETTINGS,
  oneLine,
  passedOn,
  reportUndoError,
  RESULT_SCAN_LIMIT,
  Run,
  scopeFailed,
  show,
  STEP_RULE,
  strayError,
  timeoutError,
  warnOnce,
  watch,
  type Cancellation,
  type Handle,
  type Host,
  type Interrupted,
  type Rejection,
  type Ticket,
  type UndoErrorHandler,
} from '../gates/internal.js';
import { FunctionScope, type Terms } from './scope.js';
import { OutermostAtomicState } from './unit.js';

export interface AtomicSettings {
  name?: string | undefined;
  signal?: AbortSignal | undefined;
  onUndoError?: UndoErrorHandler | undefined;
  undoTimeout?: number | undefined;
}

type Outcome = PromiseSettledResult<unknown>;

const logUnder =
  (name: string | undefined, host: Host): Terms['log'] =>
  (message, error) =>
    host.log(name === undefined ? message : `${oneLine(name)}: ${message}`, error);

/** One run of an `atomic`: its function's outcome decides whether what its gates did stands. */
export class AtomicCall extends Call implements Terms {
  unit: Terms['unit'];
  undoTimeout = DEFAULT_UNDO_TIMEOUT_MS;
  onUndoError: UndoErrorHandler | undefined;
  log: Terms['log'];
  #name: string | undefined;
  readonly #handle: Handle;
  readonly #context = new Context('atomic');
  /** Set from the function's start. */
  #inner: FunctionScope | undefined;
  /** Set if no other `atomic` is around it. */
  #outermost: OutermostAtomicState | undefined;
  #ticket: Ticket | undefined;
  /** Whether the function's outcome reached the caller, and not a timer's error. */
  #answered = false;

  constructor(host: Host) {
    super(host);
    this.#handle = this.handle;
  }

  start(fn: (context: Context) => unknown, settings: AtomicSettings): void {
    const { signal } = settings;
    const outer = this.scope as FunctionScope | undefined;
    this.#name = settings.name;
    if (outer?.cancelled) return this.cancel(outer.cancelled);
    if (signal?.aborted) return this.abort(signal.reason);
    if (signal) this.limits.listen(signal);

    // One that outlives its unit, in a task that nobody awaited, has none to join.
    this.unit = outer?.unit?.kept ? undefined : outer?.unit;
    this.undoTimeout = settings.undoTimeout ?? outer?.undoTimeout ?? DEFAULT_UNDO_TIMEOUT_MS;
    this.onUndoError = settings.onUndoError ?? outer?.onUndoError;
    // A plain `atomic` knows of no app, so it leaves each gate to its own log.
    this.log = this.host === DEFAULT_HOST ? outer?.log : logUnder(this.#name, this.host);
    if (!this.unit) this.unit = this.#outermost = new OutermostAtomicState(this);
    const inner = (this.#inner = new FunctionScope(outer, this));
    if (!this.#outermost) this.#handle.hold(inner);
    this.#ticket = this.host.outstanding.add(this);
    this.#await(() => fn(this.#context));
  }

  /** The function is told, and its own outcome still answers the caller. */
  override abort(reason: unknown): void {
    if (this.#inner) this.#stop(byCaller(reason));
    else super.abort(reason);
  }

  override cancel(why: Cancellation): void {
    if (this.#inner) this.#stop(why);
    else super.cancel(why);
  }

  get label(): string {
    return show(this.#name ?? 'atomic');
  }

  overdue(): void {
    const name = this.#name ?? 'atomic';
    const message = `Work that was cancelled is still running after ${this.undoTimeout} ms`;
    const error = timeoutError(this.describe(), this.undoTimeout, message);
    const what = `The wait before undoing ${this.label}`;
    void reportUndoError(this.host, what, this.onUndoError, error, name, undefined);
  }

  protected describe(): Interrupted {
    return { gate: 'atomic', name: this.#name };
  }

  /** Answers at once. A function that has started goes on, and still decides on its work. */
  protected interrupt(rejection: Rejection, why: Cancellation): void {
    const promise = this.seal();
    if (this.#inner) this.#stop(why);
    else this.#handle.settle();
    this.reject(promise, rejection);
  }

  #stop(why: Cancellation): void {
    if (this.#outermost?.kept) return;
    this.#inner!.cancel(why);
    if (this.#inner!.running) Context.abort(this.#context, why);
  }

  #await(body: () => unknown): void {
    const threw = (reason: unknown): void => this.#conclude({ status: 'rejected', reason });
    let result: unknown;
    try {
      result = this.#inner!.run(body);
    } catch (reason) {
      result = Promise.reject(reason);
    }
    watch(result, (value) => this.#returned(value), threw);
  }

  #returned(value: unknown): void {
    if (isUndoableOrOptional(value)) return this.#await(() => this.#step(value));
    const reason = isObservable(value)
      ? TypeError(
          'atomic: the function returned an Observable, which would run after the commit: await step(observable) or lastValueFrom(observable) inside it',
        )
      : strayError('atomic', 'result', value, RESULT_SCAN_LIMIT);
    this.#conclude(reason ? { status: 'rejected', reason } : { status: 'fulfilled', value });
  }

  #step(input: unknown): unknown {
    const run = new Run(STEP_RULE, NO_SETTINGS, this.host);
    const { promise } = run;
    run.begin([input]);
    return promise;
  }

  #conclude(outcome: Outcome): void {
    const unit = this.#outermost;
    if (outcome.status === 'rejected') Context.abort(this.#context, failed(outcome.reason));
    this.#inner!.end();
    if (unit) unit.open = false;
    if (unit?.commitHook) {
      const work = {
        commit: () => this.#keep(),
        rollBack: (cause: unknown) => this.#takeBack(cause),
      };
      void unit.commitHook.decide(outcome, work).then((final) => this.#answer(final));
    } else if (outcome.status === 'rejected') {
      void this.#takeBack(outcome.reason).then(() => this.#answer(outcome));
    } else {
      this.#keep();
      this.#answer(outcome);
    }
  }

  #keep(): void {
    this.#warnOfSurprises();
    if (this.#outermost) {
      this.#outermost.kept = true;
      this.#inner!.dissolve();
    } else {
      this.#inner!.resume();
    }
    this.#handle.settle();
    void this.#handle.undoDiscarded();
    this.#ticket?.release();
  }

  #warnOfSurprises(): void {
    const unused = this.#outermost?.unused[0];
    const unheard =
      (!this.promise && !this.#answered) || (this.#outermost && this.#handle.unwanted);
    if (!unused && !unheard) return;
    const name = this.#name === undefined ? 'An atomic' : `The atomic ${show(this.#name)}`;
    if (unused) warnOnce(this.host, `${name} ${neverRan(unused)}`);
    if (unheard && !this.#inner!.prune())
      this.host.warn(`${name} returned after its caller had given up on it, so its work stands`);
  }

  async #takeBack(cause: unknown): Promise<void> {
    const inner = this.#inner!;
    inner.revoke();
    inner.cancel(scopeFailed(cause));
    await inner.quiet();
    this.#handle.settle();
    const patience = { ms: this.undoTimeout, forRunning: false };
    await (this.#outermost ? inner.undo(patience) : this.#handle.undoDiscarded(patience));
    inner.prune();
    this.#ticket?.release();
  }

  #answer(outcome: Outcome): void {
    if (!this.promise) return;
    this.#answered = true;
    const promise = this.seal();
    if (outcome.status === 'fulfilled') this.resolve(outcome.value);
    else this.reject(promise, { ...passedOn(outcome.reason), expected: !!this.scope?.cancelled });
  }
}
