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
import { logFailure } from '../../logging/logger.js';
import { journalError } from '../errors.js';
import type { Connection } from '../clients/index.js';
import type { Parts } from '../parts.js';
import { BEST_EFFORT_TIMEOUT_MS, within } from '../time.js';
import { commit, withdraw } from './commit.js';
import { LiveStep, type Home, type Use } from './live-step.js';
import { Transactions, type Verdict } from './transactions.js';
import { store } from './write-ahead.js';

type Outcome = PromiseSettledResult<unknown>;

const rejected = (reason: unknown): Outcome => ({ status: 'rejected', reason });

const reasonOf = (outcome: Outcome): unknown =>
  outcome.status === 'rejected' ? outcome.reason : undefined;

/** An outermost `atomic` that has durable steps. It stores them, and decides whether they stand. */
export class DurableUnit implements CommitHook, Home {
  readonly #id = randomUUID();
  readonly #steps = new Set<LiveStep>();
  readonly #storing = new Set<Promise<void>>();
  #batch: { steps: LiveStep[]; stored: Promise<void> } | undefined;
  #batches = 0;
  #isLost = false;
  #transactions: Transactions | undefined;
  #aftermath: string | undefined;
  #lateUndos: Promise<void> | undefined;

  constructor(
    readonly parts: Parts,
    private readonly unit: OutermostAtomic,
  ) {}

  get open(): boolean {
    return this.unit.open;
  }

  get aftermath(): string {
    return (this.#aftermath ??= randomUUID());
  }

  enlist(use: Use): LiveStep {
    this.#checkOpen(use);
    return new LiveStep(use, this);
  }

  admit(step: LiveStep): Promise<void> {
    this.#checkOpen(step.use);
    if (this.#isLost) throw journalError('leaseLost');
    if (!this.#batch) {
      const steps: LiveStep[] = [];
      const stored = this.#store(steps);
      const done = (): boolean => this.#storing.delete(stored);
      this.#storing.add(stored);
      stored.then(done, done);
      this.#batch = { steps, stored };
    }
    this.#batch.steps.push(step);
    return this.#batch.stored;
  }

  forget(step: LiveStep): void {
    this.#steps.delete(step);
  }

  onLeaseLost(): void {
    if (this.#isLost) return;
    this.#isLost = true;
    const cause = journalError('leaseLost');
    this.unit.cancel({ message: `Cancelled: ${cause.message}`, cause });
  }

  commitWith(tx: Connection): Promise<void> {
    this.#transactions ??= new Transactions(this.parts, this.#id, () => (this.#isLost = true));
    return this.#transactions.join(tx, Promise.allSettled(this.#storing), () => {
      if (this.#isLost) return undefined;
      // No step can start from here on, so the order would be saved without this one.
      const unused = this.unit.unused.find(isStatefulUndoable);
      if (unused) throw new TypeError(`journal.commit: the atomic ${neverRan(unused)}`);
      const steps = this.#wanted();
      for (const step of steps) step.seal(true);
      return steps;
    });
  }

  async unlessCommitted(step: LiveStep, undo: () => Promise<void>): Promise<void> {
    const transactions = this.#transactions!;
    const follow = async (verdict: Verdict): Promise<void> => {
      if (verdict !== 'rolled back') return step.letGo();
      step.unseal();
      await undo();
    };
    const verdict = await transactions.verdict(step);
    if (verdict !== 'open' && !this.#lateUndos) return follow(verdict);
    // The transaction may be waiting for this very call to return.
    this.#lateUndos = Promise.resolve(this.#lateUndos)
      .then(async () => follow(await transactions.finalVerdict(step)))
      .catch((error) => logFailure(`The undo of ${step.label} failed`, error));
  }

  async decide(outcome: Outcome, work: AtomicWork): Promise<Outcome> {
    if (this.#transactions) return this.#followTransaction(this.#transactions, outcome, work);
    if (outcome.status === 'rejected') return this.#takeBack(outcome, work);
    if (this.#storing.size) await Promise.allSettled(this.#storing);
    let steps = this.#wanted();
    if (this.#isInDoubt(steps)) {
      // If a recovery has been and gone, a commit that got no answer could not tell it from its own.
      const failure = await this.#confirm(steps).then(noop, rejected);
      if (failure) return this.#takeBack(failure, work);
      steps = this.#wanted();
    }
    if (this.#isLost) return this.#takeBack(outcome, work);
    for (const step of steps) step.seal(false);
    const decision = steps.length ? await commit(this.parts, steps) : undefined;
    if (decision?.is === 'lost') {
      this.#isLost = true;
      return this.#takeBack(outcome, work);
    }
    if (decision?.is !== 'unknown') {
      this.#keep(work);
      return outcome;
    }
    const failure = rejected(journalError('unknown', decision.cause));
    void withdraw(this.parts, this.#id, steps).then((isWithdrawn) => {
      if (isWithdrawn) void this.#takeBack(failure, work);
      else this.#keep(work);
    });
    return failure;
  }

  async #followTransaction(
    transactions: Transactions,
    outcome: Outcome,
    work: AtomicWork,
  ): Promise<Outcome> {
    const follow = async (verdict: Verdict): Promise<Outcome> => {
      if (verdict === 'rolled back') {
        const failure =
          outcome.status === 'rejected' ? outcome : rejected(journalError('rolledBack'));
        return this.#takeBack(failure, work);
      }
      this.#keep(work);
      if (verdict === 'committed') await within(BEST_EFFORT_TIMEOUT_MS, transactions.sweep());
      return outcome;
    };
    const verdict = await transactions.verdict();
    if (verdict !== 'open') return follow(verdict);
    // A transaction around the `atomic` cannot end until the caller has its answer.
    void transactions.finalVerdict().then(follow);
    return outcome;
  }

  #keep(work: AtomicWork): void {
    for (const step of this.#steps) step.letGo();
    this.#steps.clear();
    work.commit();
  }

  async #takeBack(outcome: Outcome, work: AtomicWork): Promise<Outcome> {
    const reason = this.#isLost ? journalError('leaseLost', reasonOf(outcome)) : reasonOf(outcome);
    for (const step of this.#steps) step.unseal();
    await work.rollBack(reason);
    // A step that was waiting for the transaction's verdict has had its turn without being undone.
    await within(BEST_EFFORT_TIMEOUT_MS, this.#lateUndos);
    return rejected(reason);
  }

  async #store(steps: LiveStep[]): Promise<void> {
    // Lets the steps that start in this same turn join.
    await undefined;
    this.#batch = undefined;
    await store(this.parts, this.#id, ++this.#batches, steps);
    for (const step of steps) this.#steps.add(step);
    // The oldest lease is the first to run out.
    const [oldest] = this.#steps;
    if (this.#isInDoubt([oldest, steps[0]])) await this.#confirm([...this.#steps]);
    if (this.#isLost) throw journalError('leaseLost');
    for (const step of steps) step.start();
  }

  #wanted(): LiveStep[] {
    this.unit.discardUnwanted();
    return [...this.#steps].filter(({ isWanted }) => isWanted);
  }

  #isInDoubt(steps: LiveStep[]): boolean {
    return steps.some(({ lease }) => this.parts.leases.isInDoubt(lease));
  }

  /** After it, `#isLost` is up to date. */
  async #confirm(steps: LiveStep[]): Promise<void> {
    try {
      await this.parts.leases.renew(steps.map(({ lease }) => lease));
    } catch (cause) {
      throw journalError('leaseLost', cause);
    }
  }

  #checkOpen({ name }: Use): void {
    const step = `The durable step ${show(name)} cannot start`;
    if (!this.open) throw new Error(`${step}: its atomic has ended. Await its gate before that`);
    if (this.#transactions)
      throw new Error(
        `${step} after journal.commit(tx), which has fixed the steps that commit. ` +
          'Call journal.commit once, after the last durable step of the outermost atomic, or let ' +
          'this one commit apart: detach(() => atomic(...))',
      );
  }
}
