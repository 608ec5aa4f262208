// The commit of an atomic with the user's transaction: a record in that transaction lists its steps.
import { randomUUID } from 'node:crypto';
import { noop, warnOnce, type Policy } from '../../gates/internal.js';
import { notInTransaction, saysRolledBack, sqlStateOf, type Connection } from '../clients/index.js';
import { journalError } from '../errors.js';
import type { Services } from '../services.js';
import { BEST_EFFORT_TIMEOUT_MS, TIMED_OUT, waitAtMost } from '../time.js';
import type { CommitCall } from './commit-call.js';
import { deadlineOf, idsOf } from './commit.js';
import type { LiveStep } from './live-step.js';

/**
 * - `savepoint`: it has committed, but was first rolled back to a savepoint before `journal.commit`.
 * - `missed`: a call that nobody awaited reached no transaction, so nothing is known of that.
 */
export type TransactionOutcome = 'committed' | 'rolled back' | 'savepoint' | 'open' | 'missed';

/** Whether the steps are known not to have committed. */
export const isRolledBack = (outcome: TransactionOutcome): boolean =>
  outcome === 'rolled back' || outcome === 'savepoint';

/** A write that is discarded, unless a transaction has saved its result. */
export interface DiscardedWrite {
  readonly label: string;
  /** That of the innermost `atomic` around it. */
  readonly policy: Policy | undefined;
  /** The transactions that came after it: those that list this step, or those from this number on. */
  readonly after: LiveStep | number;
}

/** What `Transactions` needs of its atomic. */
export interface CommittingAtomic {
  readonly id: string;
  readonly services: Services;
  /** Settles when the steps that are being stored are. Absent if there are none. */
  readonly storing: Promise<unknown> | undefined;
  /** Fixes the steps that commit. Throws if the atomic must not commit. */
  listSteps(): LiveStep[];
  markLeaseLost(): void;
}

/** One call of `journal.commit`, and its commit record. A transaction that is tried again has another. */
interface CommitRecord {
  readonly id: string;
  readonly call: CommitCall;
  steps: LiveStep[];
  /** By the database's clock. It cannot be inserted later, and recovery does not delete it sooner. */
  deadline: number;
  /** The transaction's id. */
  xid: string | undefined;
  /**
   * - `outside`: the call has reached no transaction.
   * - `sent`: it may be in the transaction, which has yet to be seen to end.
   * - `late`: the transaction ended first. If that committed, the journal inserts the record itself.
   */
  state: 'outside' | 'sent' | 'late' | 'committed' | 'rolled back' | 'savepoint';
  probing?: Promise<void> | undefined;
}

interface JoinReply {
  xid: string;
  now: number;
  /** Whether the transaction had written before, which proves that it is one. */
  written: boolean;
  recorded: boolean;
}

interface TransactionStatus {
  status: 'in progress' | 'committed' | 'aborted' | null;
  recorded: boolean;
  /** Whether any of the steps still has its row. */
  found: boolean;
  now: number;
}

/** How a record that is past its deadline fails. */
const NOT_NULL_VIOLATION = '23502';
/** No such table, no such schema, and the cast by which `join` refuses another database. */
const OTHER_DATABASE = ['42P01', '3F000', '22P02'];

const NOT_AWAITED =
  'Nobody awaited journal.commit(tx), so its transaction can end before the steps are part of it: await the call';
const MISSED =
  'It did not reach its transaction. The steps stand if the atomic returns, and are kept as failed if it throws: await the call';
const SAVEPOINT =
  'journal.commit(tx) was rolled back with its savepoint, so the steps are undone, while the rest of the transaction has committed. If they belong to that, call journal.commit outside the savepoint';
const SIDE_BY_SIDE =
  'journal.commit(tx) also commits the steps of an inner atomic that still runs beside it. If that fails, they are undone only if this process lives. Await it first, or let each commit apart: detach(() => atomic(...))';

const isUndecided = ({ state }: CommitRecord): boolean => state === 'sent' || state === 'late';

/** Innermost first. */
const atomicsAround = (policy: Policy | undefined): Policy[] =>
  policy ? [policy, ...atomicsAround(policy.outer)] : [];

/** The inner atomics around a write that are not around the call of `journal.commit`. */
function atomicsBeside({ call }: CommitRecord, write: Policy | undefined): Policy[] {
  const shared = atomicsAround(call.policy);
  return atomicsAround(write).filter((atomic) => !shared.includes(atomic));
}

/** An inner `atomic` that threw gave no result to a transaction outside it. */
const maySave = (record: CommitRecord, write: Policy | undefined): boolean =>
  !atomicsBeside(record, write).some(({ status }) => status === 'rejected');

/** The user's transactions with which one `atomic` is to commit. */
export class Transactions {
  readonly #records: CommitRecord[] = [];
  #calls: Promise<unknown> = Promise.resolve();

  constructor(private readonly atomic: CommittingAtomic) {}

  get count(): number {
    return this.#records.length;
  }

  /** Makes the steps commit exactly if `tx` does. */
  join(tx: Connection, call: CommitCall): Promise<void> {
    const id = randomUUID();
    const record: CommitRecord = {
      id,
      call,
      steps: [],
      deadline: 0,
      xid: undefined,
      state: 'outside',
    };
    this.#records.push(record);
    const joining = this.#join(tx, record);
    this.#calls = Promise.allSettled([this.#calls, joining]);
    return joining;
  }

  /** What can be learned without holding up a transaction that waits for the caller. */
  async outcome(of?: DiscardedWrite): Promise<TransactionOutcome> {
    const outcome = await waitAtMost(BEST_EFFORT_TIMEOUT_MS, this.#ask(of));
    return outcome === TIMED_OUT ? 'open' : outcome;
  }

  /** It is `open` only if the app closes first. */
  async finalOutcome(of?: DiscardedWrite): Promise<TransactionOutcome> {
    for (let wait = 10; await this.atomic.services.background.waitToRetry(wait); wait *= 2) {
      const outcome = await this.#ask(of);
      if (outcome !== 'open') return outcome;
    }
    return 'open';
  }

  /** Whether a transaction that cannot have saved the step's result lists it all the same. */
  listsInVain(step: LiveStep): boolean {
    return this.#records.some((one) => one.steps.includes(step) && !maySave(one, step.use.policy));
  }

  /** Deletes the records that have committed, and their steps. If that fails, recovery does it. */
  sweep(): Promise<unknown> {
    const { database, background } = this.atomic.services;
    const ids = this.#records.map(({ id }) => id);
    return background.track(database.run('sweep', [[this.atomic.id], ids]).catch(noop));
  }

  // Nothing is awaited before the first statement, which therefore gets ahead of the user's COMMIT
  // even if this call is not awaited.
  async #join(tx: Connection, record: CommitRecord): Promise<void> {
    const { storing, services } = this.atomic;
    let refusal: unknown;
    const listSteps = (): void => {
      try {
        record.steps = this.atomic.listSteps();
        record.deadline = deadlineOf(record.steps.map(({ lease }) => lease));
        const beside = record.steps.flatMap(({ use }) => atomicsBeside(record, use.policy));
        if (beside.some(({ status }) => !status)) warnOnce(services.host, SIDE_BY_SIDE);
      } catch (error) {
        // The deadline stays 0, so the record fails the transaction, whoever catches this error.
        refusal = error;
      }
    };
    try {
      if (!storing) listSteps();
      if (!services.database.isPrepared) await services.database.prepare();
      const [joined] = await Promise.all([this.#enter(tx, record, !storing), storing]);
      if (storing) listSteps();
      record.deadline = Math.min(record.deadline, +joined.now + services.settings.lease);
      if (!joined.recorded) await this.#insertRecord(tx, record, joined.written);
    } catch (error) {
      if (!refusal) throw error;
    }
    if (refusal) throw refusal;
  }

  /** Learns the transaction's id, and holds recovery off until the transaction ends. */
  async #enter(tx: Connection, record: CommitRecord, mayRecord: boolean): Promise<JoinReply> {
    const { database, settings } = this.atomic.services;
    const [unit, id, steps, deadline] = this.#valuesOf(record);
    const { database: name, started, seen } = database.identity;
    const values = [unit, mayRecord ? id : null, steps, deadline, settings.lease];
    values.push(name, +started, +seen);
    const [joined] = await database.runOn<JoinReply>(tx, 'join', values).catch((error: unknown) => {
      // An error of the server's has failed the transaction. A driver may refuse one that has ended.
      if (sqlStateOf(error) || saysRolledBack(error)) record.state = 'rolled back';
      else if (!record.call.isAwaited) throw new Error(MISSED, { cause: error });
      throw this.#errorFor(record, error);
    });
    if (!joined) throw new TypeError('journal.commit: tx gave no rows. In a test, use a PGlite');
    record.xid = joined.xid;
    record.state = 'sent';
    return joined;
  }

  async #insertRecord(tx: Connection, record: CommitRecord, hasWritten: boolean): Promise<void> {
    const { database } = this.atomic.services;
    try {
      if ((await database.runOn(tx, 'record', [...this.#valuesOf(record), record.xid])).length)
        return;
      // The two statements ran in different transactions, as they also do in a pool.
      record.state = hasWritten ? 'late' : 'outside';
    } catch (error) {
      if (sqlStateOf(error)) throw this.#errorFor(record, error);
      // Some drivers refuse a statement once their transaction has begun to end.
      if (hasWritten || !record.call.isAwaited) record.state = 'late';
      if (!record.call.isAwaited) return;
      if ((await this.#statusSoon(record)) !== 'committed') throw this.#errorFor(record, error);
      if (!hasWritten) record.state = 'outside';
    }
    if (record.state === 'outside')
      throw notInTransaction('the client or EntityManager of an open one');
  }

  #valuesOf({ id, steps, deadline }: CommitRecord): unknown[] {
    const ids = idsOf(steps.map(({ lease }) => lease));
    return [this.atomic.id, id, ids, deadline < Infinity ? deadline : null];
  }

  /** What the caller gets for a statement that failed in its transaction. */
  #errorFor(record: CommitRecord, error: unknown): unknown {
    const state = sqlStateOf(error) ?? '';
    if (state === NOT_NULL_VIOLATION) {
      this.#onExpired(record);
      return journalError('leaseLost');
    }
    if (OTHER_DATABASE.includes(state))
      return new TypeError(
        `journal.commit: tx cannot reach the undo journal ${this.atomic.services.settings.table}, ` +
          'so it cannot commit. Open it on the same database as the option db',
        { cause: error },
      );
    // A conflict is passed on as it is, for the code that tries transactions again.
    return state.startsWith('40') ? error : journalError('notCommitted', error);
  }

  #onExpired(record: CommitRecord): void {
    record.state = 'rolled back';
    // A record that was refused has no deadline, and says nothing of the lease.
    if (record.deadline) this.atomic.markLeaseLost();
  }

  async #statusSoon(record: CommitRecord): Promise<TransactionStatus['status'] | undefined> {
    const reply = await waitAtMost(BEST_EFFORT_TIMEOUT_MS, this.#statusOf(record).catch(noop));
    return reply === TIMED_OUT ? undefined : reply?.status;
  }

  async #statusOf(record: CommitRecord): Promise<TransactionStatus> {
    const [unit, id, steps] = this.#valuesOf(record);
    const values = [unit, id, steps, record.xid];
    return (await this.atomic.services.database.run<TransactionStatus>('transaction', values))[0];
  }

  #recordsThatMaySave({ after, policy }: DiscardedWrite): CommitRecord[] {
    const records =
      typeof after === 'number'
        ? this.#records.slice(after)
        : this.#records.filter(({ steps }) => steps.includes(after));
    return records.filter((record) => maySave(record, policy));
  }

  async #ask(of: DiscardedWrite | undefined): Promise<TransactionOutcome> {
    await this.#calls;
    const records = of ? this.#recordsThatMaySave(of) : [...this.#records];
    const hasCommitted = (): boolean => records.some(({ state }) => state === 'committed');
    for (const record of records) {
      if (!isUndecided(record) || hasCommitted()) continue;
      await (record.probing ??= this.#probe(record)
        .catch(noop)
        .finally(() => (record.probing = undefined)));
    }
    if (hasCommitted()) return 'committed';
    if (records.some(isUndecided)) return 'open';
    const last = records.at(-1);
    if (last?.state === 'savepoint') {
      warnOnce(this.atomic.services.host, SAVEPOINT);
      return 'savepoint';
    }
    if (last?.state !== 'outside' || last.call.isAwaited) return 'rolled back';
    if (last.xid && (await this.#statusSoon(last)) === 'aborted') return 'rolled back';
    warnOnce(this.atomic.services.host, NOT_AWAITED);
    return 'missed';
  }

  async #probe(record: CommitRecord): Promise<void> {
    const { status, recorded, found, now } = await this.#statusOf(record);
    if (status === 'in progress') return;
    // A transaction can commit and leave no record: rolled back to a savepoint, or already swept.
    const isSwept =
      status !== 'aborted' && (record.steps.length ? !found : +now >= record.deadline);
    if (record.deadline && (recorded || isSwept)) record.state = 'committed';
    else if (record.state === 'late' && status === 'committed') await this.#insertLate(record);
    else record.state = status === 'committed' ? 'savepoint' : 'rolled back';
    if (record.state === 'committed' && !record.call.isAwaited)
      warnOnce(this.atomic.services.host, NOT_AWAITED);
  }

  async #insertLate(record: CommitRecord): Promise<void> {
    try {
      await this.atomic.services.database.run('record', [...this.#valuesOf(record), null]);
      record.state = 'committed';
    } catch (error) {
      if (sqlStateOf(error) !== NOT_NULL_VIOLATION) throw error;
      this.#onExpired(record);
    }
  }
}
