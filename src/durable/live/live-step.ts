import {
  abortReason,
  DISCARDED,
  firstValue,
  interopOf,
  testing,
  type Policy,
  type Write,
} from '../../gates/internal.js';
import { logger } from '../../logging/logger.js';
import type { Lease } from '../journal/leases.js';
import { dueIn, labelOfRow, type Change, type Row } from '../journal/row.js';
import { newStepId } from '../journal/step-id.js';
import type { Services } from '../services.js';
import { decodeInput } from '../steps/input.js';
import { says, type ProvidedStep } from '../steps/registry.js';
import { BEST_EFFORT_TIMEOUT_MS, waitAtMost } from '../time.js';
import type { DurableAtomic } from './durable-atomic.js';
import { isRolledBack } from './transactions.js';

/** One use of a step, as its gate asked for it. */
export interface StepUse {
  step: ProvidedStep;
  /** JSON. */
  input: string;
  undoTimeout: number;
  /** That of the innermost `atomic` around it. */
  policy: Policy | undefined;
}

const UNDECIDED =
  'Its atomic threw, and nobody awaited journal.commit(tx), so the transaction may have committed. If it did, call journal.dismiss(id), and otherwise journal.retry(id)';

/**
 * How far the step has got. `refused`: `run` rejected, and `isRefusal` says that it did nothing.
 * `finished`: this process has no more to do for it.
 */
type Phase = 'new' | 'running' | 'fulfilled' | 'rejected' | 'refused' | 'finished';

/** `discarded unless committed`: the user's transaction decides, since it may have saved the result. */
type Fate = 'wanted' | 'discarded' | 'discarded unless committed';

/**
 * Whether a commit that may take effect names the row, and so may delete it. `listed with result`:
 * that commit is the user's transaction, which may have saved the step's result too.
 */
type Listing = 'unlisted' | 'listed' | 'listed with result';

/** One use of a durable step, in the process that runs it. */
export class LiveStep implements Write {
  readonly id = newStepId();
  hasLoggedFailure = false;
  #phase: Phase = 'new';
  #fate: Fate = 'wanted';
  #listing: Listing = 'unlisted';
  /** Set once the step is stored. */
  #lease!: Lease;
  #result: unknown;
  /** The error that made the step be discarded. */
  #reason: unknown;
  /** Why the journal did not let the step start. */
  #startError: unknown;
  #handOverTimer: NodeJS.Timeout | undefined;

  constructor(
    readonly use: StepUse,
    private readonly atomic: DurableAtomic,
  ) {}

  get label(): string {
    return labelOfRow({ name: this.use.step.name, id: this.id });
  }

  get lease(): Lease {
    return this.#lease;
  }

  /** Whether a commit should keep it. */
  get isWanted(): boolean {
    return this.#fate === 'wanted' && (this.#phase === 'running' || this.#phase === 'fulfilled');
  }

  get #services(): Services {
    return this.atomic.services;
  }

  // What the gate calls.

  readonly task = (): Promise<unknown> => this.#storeAndRun();

  isFatal(reason: unknown): boolean {
    return this.#startError !== undefined && reason === this.#startError;
  }

  onDiscarded(reason?: unknown): void {
    this.#reason ??= reason;
    if (this.#fate !== 'wanted') return;
    // An inner `atomic` that throws after `journal.commit` must not refund a saved order.
    const mayBeSaved = this.#listing === 'listed with result' && this.atomic.isOpen;
    this.#fate = mayBeSaved ? 'discarded unless committed' : 'discarded';
    if (mayBeSaved) return;
    this.#ensureRow();
    const { undoTimeout } = this.use;
    if (this.#phase === 'running' && undoTimeout < Infinity)
      this.#handOverTimer = setTimeout(() => this.#handOverToRecovery(), undoTimeout).unref();
  }

  async undo(): Promise<void> {
    if (this.#phase !== 'fulfilled' && this.#phase !== 'rejected') return;
    this.onDiscarded();
    if (this.#fate === 'discarded') return this.#attemptUndo();
    const write = { label: this.label, policy: this.use.policy, after: this };
    await this.atomic.whenDecided(write, (ended) => {
      if (ended === 'missed') return this.keepAsFailed();
      // A transaction that is still open when the app closes may yet commit.
      if (!isRolledBack(ended)) return this.releaseIfListed();
      if (this.atomic.isListedInVain(this)) this.#ensureRow();
      else this.unlist();
      return this.#attemptUndo();
    });
  }

  /** Absent after a refusal, so that the gate reports no undo. */
  get onRejected(): (() => Promise<void>) | undefined {
    return this.#phase === 'refused' ? undefined : () => this.undo();
  }

  // What the atomic calls.

  onStored(row: Row, until: number, renewedAt: number): void {
    this.#hold({ row, until, renewedAt, onLost: () => this.#onLeaseLost() });
  }

  onMayStart(): void {
    this.#phase = 'running';
  }

  /** A commit that names the row is about to be sent. */
  list(commit: 'alone' | 'with a transaction'): void {
    const withResult = commit === 'with a transaction' && this.#phase === 'fulfilled';
    this.#listing = withResult ? 'listed with result' : 'listed';
  }

  /** No commit has taken effect, and none will. */
  unlist(): void {
    this.#listing = 'unlisted';
    if (this.#phase === 'refused') void this.#write('remove');
  }

  /** A commit has taken the row, or the journal will decide without this process. */
  releaseIfListed(): void {
    if (this.#listing !== 'unlisted') this.#release();
  }

  /** Leaves it to a person whether the step stands. */
  keepAsFailed(): Promise<unknown> {
    logger.error(`The step ${this.label} is not undone, but kept as failed. ${UNDECIDED}`);
    const hasEnded = this.#phase === 'fulfilled';
    const written = this.#write({
      state: 'failed',
      delay: null,
      attempts: 0,
      repeat: !hasEnded,
      error: JSON.stringify(UNDECIDED),
      outcome: hasEnded ? 'fulfilled' : 'unknown',
    });
    return waitAtMost(BEST_EFFORT_TIMEOUT_MS, written);
  }

  async #storeAndRun(): Promise<unknown> {
    try {
      if (this.#fate === 'wanted') await this.atomic.store(this);
    } catch (error) {
      this.#startError = error;
    }
    if (this.#startError !== undefined || this.#fate !== 'wanted') {
      if (this.#lease) void this.#write('remove');
      this.#phase = 'finished';
      throw this.#startError ?? abortReason(DISCARDED);
    }
    try {
      const run = (): Promise<unknown> => this.#run();
      this.#result = await (testing.hooks?.runStep(this.id, this.use.step.name, run) ?? run());
    } catch (error) {
      await this.#onRunRejected(error);
      throw error;
    }
    this.#onRunFulfilled();
    return this.#result;
  }

  /** The one call of the user's `run`. */
  async #run(): Promise<unknown> {
    const { lease } = this.#services.settings;
    const warn = (): void =>
      logger.warn(`The run of ${this.label} has lasted longer than a lease (${lease} ms)`);
    const slow = setTimeout(warn, lease).unref();
    try {
      const value = await this.use.step.instance.run(decodeInput(this.use.input), { id: this.id });
      // An Observable would otherwise never start.
      const interop = interopOf(value);
      if (!interop) return value;
      const first = firstValue(interop, true);
      return await first.value.finally(first.unsubscribe);
    } finally {
      clearTimeout(slow);
      clearTimeout(this.#handOverTimer);
    }
  }

  #onRunFulfilled(): void {
    this.#phase = 'fulfilled';
    if (this.#fate === 'discarded') this.#ensureRow();
  }

  #onRunRejected(error: unknown): Promise<unknown> | void {
    if (says(this.use.step, 'isRefusal', error)) {
      this.#phase = 'refused';
      // A commit that misses one of its rows fails, so a listed row stays until that is decided.
      if (this.#listing !== 'unlisted') return;
      return waitAtMost(BEST_EFFORT_TIMEOUT_MS, this.#write('remove'));
    }
    this.#phase = 'rejected';
    if (this.#fate === 'wanted') this.onDiscarded(error);
    else this.#ensureRow();
    this.#reason ??= error;
  }

  async #attemptUndo(): Promise<void> {
    const { step, undoTimeout } = this.use;
    const { undoer, background, outbox } = this.#services;
    const outcome = this.#phase === 'fulfilled' ? 'fulfilled' : 'rejected';
    const row: Row = { ...this.#lease.row, outcome, repeat: outcome === 'rejected' };
    const details = { result: this.#result, reason: this.#reason };
    const undoing = undoer.attempt(step, row, details, undoTimeout);
    const { change, failure } = await background.track(undoing);
    this.#phase = 'finished';
    await waitAtMost(BEST_EFFORT_TIMEOUT_MS, this.#write(change));
    if (!failure) return;
    this.hasLoggedFailure = failure.isLast;
    // The gate reports the failure itself. If the retry could not be stored, the outbox says that.
    if (
      !failure.isLast &&
      !outbox.isUnsent(this.#lease.row) &&
      !testing.hooks?.isInjected(failure.reason)
    )
      logger.warn(`The undo of ${this.label} will be tried again`);
    throw failure.reason;
  }

  /** Gives the row up, with its last change from this process. */
  #write(change: Change): Promise<void> {
    clearTimeout(this.#handOverTimer);
    this.#release();
    this.atomic.forget(this);
    return this.#services.outbox.write(this.#lease.row, change);
  }

  /** Puts a step that is to be undone back into the journal, if its row may be gone. */
  #ensureRow(): void {
    if (this.#phase === 'new' || this.#phase === 'refused' || this.#phase === 'finished') return;
    const { leases, outbox, settings } = this.#services;
    if (leases.isHeld(this.#lease) && this.#listing === 'unlisted') return;
    let { row } = this.#lease;
    if (this.#listing !== 'unlisted') {
      const { putBackId } = this.atomic;
      row = { ...row, unit: putBackId, owner: putBackId };
      this.#listing = 'unlisted';
    }
    this.#release();
    this.#hold({ row, until: 0, renewedAt: performance.now() });
    void outbox.write(row, dueIn(settings.lease, row, true));
  }

  /** `run` may never end, and its write may have landed all the same. */
  #handOverToRecovery(): void {
    const { row } = this.#lease;
    this.#release();
    void this.#services.outbox.write(row, dueIn(0, row));
  }

  #onLeaseLost(): void {
    this.#release();
    // The commit may have deleted the row, and finds out by itself if it has not.
    if (this.#listing !== 'unlisted') return;
    if (this.#fate === 'wanted') this.atomic.onLeaseLost();
    else this.#ensureRow();
  }

  #hold(lease: Lease): void {
    this.#lease = lease;
    this.#services.leases.hold(lease);
  }

  #release(): void {
    this.#services.leases.release(this.#lease);
  }
}
