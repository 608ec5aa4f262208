import { randomUUID } from 'node:crypto';
import {
  isStatefulUndoable,
  neverRan,
  noop,
  show,
  type AtomicWork,
  type CommitHook,
  type OutermostAtomic,
} from '../../gates/internal.js';
import { logFailure, logger } from '../../logging/logger.js';
import type { Connection } from '../clients/index.js';
import { journalError } from '../errors.js';
import type { Row } from '../journal/row.js';
import type { Services } from '../services.js';
import { BEST_EFFORT_TIMEOUT_MS, waitAtMost } from '../time.js';
import type { CommitCall } from './commit-call.js';
import { commit, withdraw } from './commit.js';
import { LiveStep, type StepUse } from './live-step.js';
import {
  isRolledBack,
  Transactions,
  type CommittingAtomic,
  type DiscardedWrite,
  type TransactionOutcome,
} from './transactions.js';

type Outcome = PromiseSettledResult<unknown>;

const rejected = (reason: unknown): Outcome => ({ status: 'rejected', reason });

const reasonOf = (outcome: Outcome): unknown =>
  outcome.status === 'rejected' ? outcome.reason : undefined;

const standsThoughDiscarded = (label: string): string =>
  `The write of ${label} stands though the work around it failed, since a transaction with ` +
  'journal.commit had committed. If that saved another order, let each commit apart: ' +
  'detach(() => atomic(...))';

/** An outermost `atomic` that has durable steps. It stores them, and decides whether they stand. */
export class DurableAtomic implements CommitHook, CommittingAtomic {
  /** The `unit` of its rows. */
  readonly id = randomUUID();
  /** The steps that are stored, oldest first. */
  readonly #steps = new Set<LiveStep>();
  readonly #stores = new Set<Promise<void>>();
  /** The steps that start in this turn, which share a statement. */
  #nextBatch: { steps: LiveStep[]; stored: Promise<void> } | undefined;
  #batches = 0;
  /** `lost`: recovery may have claimed a step, so nothing can start or commit. */
  #lease: 'held' | 'lost' = 'held';
  /** Set by the first `journal.commit`. */
  #transactions: Transactions | undefined;
  #putBackId: string | undefined;
  /** The undos that wait for a transaction to end, in their order. */
  #waitingUndos: Promise<void> | undefined;

  constructor(
    readonly services: Services,
    private readonly atomic: OutermostAtomic,
  ) {}

  /** Whether the function still runs. */
  get isOpen(): boolean {
    return this.atomic.open;
  }

  /** The `unit` of the steps that are put back after a commit has listed them. No commit names it. */
  get putBackId(): string {
    return (this.#putBackId ??= randomUUID());
  }

  get storing(): Promise<unknown> | undefined {
    return this.#stores.size ? Promise.allSettled(this.#stores) : undefined;
  }

  // Storing steps.

  createStep(use: StepUse): LiveStep {
    this.#checkMayStart(use);
    return new LiveStep(use, this);
  }

  /** Stores the step. Rejects if it may not run. */
  store(step: LiveStep): Promise<void> {
    this.#checkMayStart(step.use);
    if (this.#lease === 'lost') throw journalError('leaseLost');
    if (!this.#nextBatch) {
      const steps: LiveStep[] = [];
      const stored = this.#storeBatch(steps);
      const done = (): boolean => this.#stores.delete(stored);
      this.#stores.add(stored);
      stored.then(done, done);
      this.#nextBatch = { steps, stored };
    }
    this.#nextBatch.steps.push(step);
    return this.#nextBatch.stored;
  }

  forget(step: LiveStep): void {
    this.#steps.delete(step);
  }

  #checkMayStart({ step }: StepUse): void {
    if (this.isOpen && !this.#transactions) return;
    const refusal = `The durable step ${show(step.name)} cannot start`;
    if (!this.isOpen)
      throw new Error(`${refusal}: its atomic has ended. Await its gate before that`);
    throw new Error(
      `${refusal} after journal.commit(tx), which has fixed the steps that commit. ` +
        'Call journal.commit once, after the last durable step of the outermost atomic, or let ' +
        'this one commit apart: detach(() => atomic(...))',
    );
  }

  async #storeBatch(steps: LiveStep[]): Promise<void> {
    // Lets the steps that start in this same turn join.
    await undefined;
    this.#nextBatch = undefined;
    const batch = ++this.#batches;
    const rows = steps.map((step) => this.#rowOf(step, batch));
    const sentAt = performance.now();
    const until = await this.services.writer.store(rows).catch((cause: unknown) => {
      // If only the reply was lost, the rows fall due and are undone, as after a crash.
      throw journalError('notStored', cause);
    });
    steps.forEach((step, index) => {
      step.onStored(rows[index], until, sentAt);
      this.#steps.add(step);
    });
    // The oldest lease is the first to run out.
    const [oldest] = this.#steps;
    if (this.#mayHaveExpired([oldest, steps[0]])) await this.#renew([...this.#steps]);
    if (this.#lease === 'lost') throw journalError('leaseLost');
    for (const step of steps) step.onMayStart();
  }

  #rowOf({ id, use }: LiveStep, batch: number): Row {
    return {
      unit: this.id,
      id,
      owner: this.id,
      batch,
      name: use.step.name,
      input: use.input,
      attempts: 0,
      repeat: true,
      error: null,
      outcome: 'unknown',
    };
  }

  // The lease.

  onLeaseLost(): void {
    if (this.#lease === 'lost') return;
    this.markLeaseLost();
    const cause = journalError('leaseLost');
    this.atomic.cancel({ message: `Cancelled: ${cause.message}`, cause });
  }

  markLeaseLost(): void {
    this.#lease = 'lost';
  }

  #mayHaveExpired(steps: LiveStep[]): boolean {
    return steps.some(({ lease }) => this.services.leases.mayHaveExpired(lease));
  }

  /** After it, `#lease` is up to date. */
  async #renew(steps: LiveStep[]): Promise<void> {
    try {
      await this.services.leases.renew(steps.map(({ lease }) => lease));
    } catch (cause) {
      throw journalError('leaseLost', cause);
    }
  }

  // Committing with the user's transaction.

  commitWith(tx: Connection, call: CommitCall): Promise<void> {
    return (this.#transactions ??= new Transactions(this)).join(tx, call);
  }

  listSteps(): LiveStep[] {
    if (this.#lease === 'lost') throw journalError('leaseLost');
    // No step can start from here on, so the order would be saved without this one.
    const unused = this.atomic.unused.find(isStatefulUndoable);
    if (unused) throw new TypeError(`journal.commit: the atomic ${neverRan(unused)}`);
    const steps = this.#wantedSteps();
    for (const step of steps) step.list('with a transaction');
    return steps;
  }

  get transactionCount(): number {
    return this.#transactions?.count ?? 0;
  }

  afterTransactions(
    from: number,
    follow: (hasCommitted: boolean) => unknown,
    write: Omit<DiscardedWrite, 'after'>,
  ): Promise<void> {
    return this.whenDecided({ ...write, after: from }, (ended) => follow(!isRolledBack(ended)));
  }

  isListedInVain(step: LiveStep): boolean {
    return this.#transactions!.listsInVain(step);
  }

  /** Tells `follow` how the write's transactions ended. If one is open, that is after this returns. */
  async whenDecided(
    of: DiscardedWrite,
    follow: (ended: TransactionOutcome) => unknown,
  ): Promise<void> {
    const transactions = this.#transactions!;
    const tell = async (ended: TransactionOutcome): Promise<void> => {
      if (ended === 'committed') logger.warn(standsThoughDiscarded(of.label));
      await follow(ended);
    };
    const ended = await transactions.outcome(of);
    if (ended !== 'open' && !this.#waitingUndos) return tell(ended);
    // The transaction may be waiting for this very call to return.
    this.#waitingUndos = Promise.resolve(this.#waitingUndos)
      .then(async () => tell(await transactions.finalOutcome(of)))
      .catch((error) => {
        const hasLogged = typeof of.after !== 'number' && of.after.hasLoggedFailure;
        if (!hasLogged) logFailure(`The undo of ${of.label} failed`, error);
      });
  }

  // The decision, once the function has ended.

  decide(outcome: Outcome, work: AtomicWork): Promise<Outcome> {
    return this.#transactions
      ? this.#followTransactions(this.#transactions, outcome, work)
      : this.#followFunction(outcome, work);
  }

  async #followFunction(outcome: Outcome, work: AtomicWork): Promise<Outcome> {
    if (outcome.status === 'rejected') return this.#rollBack(outcome, work);
    if (this.#stores.size) await this.storing;
    let steps = this.#wantedSteps();
    if (this.#mayHaveExpired(steps)) {
      // If recovery has undone and deleted the rows, a commit whose reply is lost would find them
      // gone, and take that for its own work.
      const failure = await this.#renew(steps).then(noop, rejected);
      if (failure) return this.#rollBack(failure, work);
      steps = this.#wantedSteps();
    }
    if (this.#lease === 'lost') return this.#rollBack(outcome, work);
    for (const step of steps) step.list('alone');
    // Read now: a step that is put back meanwhile gets another lease.
    const leases = steps.map(({ lease }) => lease);
    const result = leases.length ? await commit(this.services, leases) : undefined;
    if (result?.status === 'lost') {
      this.markLeaseLost();
      return this.#rollBack(outcome, work);
    }
    if (result?.status !== 'unknown') {
      this.#letStand(work, 'committed');
      return outcome;
    }
    const failure = rejected(journalError('unknown', result.cause));
    void withdraw(this.services, leases).then((status) => {
      if (status === 'withdrawn') void this.#rollBack(failure, work);
      else this.#letStand(work, status);
    });
    return failure;
  }

  async #followTransactions(
    transactions: Transactions,
    outcome: Outcome,
    work: AtomicWork,
  ): Promise<Outcome> {
    const follow = async (ended: TransactionOutcome): Promise<Outcome> => {
      if (ended === 'missed') return this.#decideWithoutTransaction(outcome, work);
      if (isRolledBack(ended)) {
        const error = journalError(ended === 'savepoint' ? 'savepoint' : 'rolledBack');
        return this.#rollBack(outcome.status === 'rejected' ? outcome : rejected(error), work);
      }
      this.#letStand(work, ended === 'committed' ? 'committed' : 'unknown');
      if (ended === 'committed') await waitAtMost(BEST_EFFORT_TIMEOUT_MS, transactions.sweep());
      return outcome;
    };
    const ended = await transactions.outcome();
    if (ended !== 'open') return follow(ended);
    // A transaction around the `atomic` cannot end until the caller has its answer.
    void transactions.finalOutcome().then(follow);
    return outcome;
  }

  /**
   * A function that returns has most likely saved its order. One that throws may have done so
   * before or after its COMMIT, and only a person can find out which.
   */
  async #decideWithoutTransaction(outcome: Outcome, work: AtomicWork): Promise<Outcome> {
    for (const step of this.#steps) step.unlist();
    if (outcome.status === 'fulfilled' || this.#lease === 'lost')
      return this.#followFunction(outcome, work);
    await Promise.all(this.#wantedSteps().map((step) => step.keepAsFailed()));
    this.#letStand(work, 'unknown');
    return outcome;
  }

  #wantedSteps(): LiveStep[] {
    this.atomic.discardUnwanted();
    return [...this.#steps].filter(({ isWanted }) => isWanted);
  }

  /** This process undoes nothing. If the commit is `unknown`, the journal's rows decide. */
  #letStand(work: AtomicWork, commit: 'committed' | 'unknown'): void {
    for (const step of this.#steps) step.releaseIfListed();
    this.#steps.clear();
    if (commit === 'committed') work.commit();
    else work.leaveUndecided();
  }

  async #rollBack(outcome: Outcome, work: AtomicWork): Promise<Outcome> {
    const cause = reasonOf(outcome);
    const reason = this.#lease === 'lost' ? journalError('leaseLost', cause) : cause;
    for (const step of this.#steps) step.unlist();
    await work.rollBack(reason);
    // A step that was waiting for its transaction to end has had its turn without being undone.
    await waitAtMost(BEST_EFFORT_TIMEOUT_MS, this.#waitingUndos);
    return rejected(reason);
  }
}
