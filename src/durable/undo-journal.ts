import { Inject, Injectable, Optional } from '@nestjs/common';
import {
  check,
  checkBoolean,
  checkCount,
  checkOptions,
  currentAtomic,
  testing,
  type Check,
} from '../gates/internal.js';
import { connectionOfTx, type TransactionClient } from './clients/index.js';
import { isStepId, startTimeOf } from './journal/step-id.js';
import { startCommitCall } from './live/commit-call.js';
import type { Runtime, RuntimeProvider } from './runtime.js';
import { checkStepName, STEP_JOURNAL } from './steps/durable-step.js';
import { decodeInput } from './steps/input.js';

/**
 * - `open`: its `atomic` has yet to commit, or its lease to run out.
 * - `undoing`: it is being undone, or waits for another attempt.
 * - `failed`: its undo gets no further attempt.
 */
export type StepState = 'open' | 'undoing' | 'failed';

/** A step that is neither committed nor undone. */
export interface JournalStep {
  id: string;
  /** The same for the steps of one `atomic`. */
  atomicId: string;
  name: string;
  input: unknown;
  state: StepState;
  /** The attempts to undo it that have ended. */
  attempts: number;
  /** Why the last attempt failed, as one line of the log gives it. */
  error: string | null;
  /** Null if an earlier release stored the step. */
  startedAt: Date | null;
  /** The time of its next attempt, or the end of its lease. Null once it has failed. */
  dueAt: Date | null;
}

/** A step whose undo gets no further attempt. */
export interface FailedUndo {
  id: string;
  name: string;
  input: unknown;
  attempts: number;
  /** The last failure, as one line of the log gives it. */
  error: string;
}

/** The number of steps in each state. */
export interface JournalCounts {
  /** Their `atomic` has yet to commit, or its lease to run out. */
  open: number;
  /** Being undone, or waiting for another attempt. */
  undoing: number;
  failed: number;
}

/** Which page of steps to give. */
export interface FailedPage {
  /** By default there is none. */
  limit?: number | undefined;
  /** The `id` of the last step of the page before. */
  after?: string | undefined;
}

/** Which steps `journal.list` gives. */
export interface ListOptions extends FailedPage {
  state?: StepState | undefined;
  name?: string | undefined;
}

interface ListedRow extends Pick<JournalStep, 'id' | 'name' | 'state' | 'attempts' | 'error'> {
  unit: string;
  input: string;
  due: number | null;
}

const STATES: StepState[] = ['open', 'undoing', 'failed'];
const BEFORE_ALL_IDS = '00000000-0000-0000-0000-000000000000';

const checkState = check('"open", "undoing" or "failed"', (state) =>
  STATES.includes(state as StepState),
);
/** Text that is no id matches no step, and is not an error. */
const checkIdText = check<string>("a step's id", (id) => typeof id === 'string');

// An admin route may pass its query string on, where all is text and an empty field is ''.
const unlessBlank =
  (checkValue: Check): Check =>
  (value, name) =>
    value === '' ? undefined : checkValue(value, name);
const checkFlag: Check = (value, name) =>
  value === 'true' || (value !== 'false' && checkBoolean(value, name));

const PAGE_CHECKS = {
  limit: unlessBlank(checkCount),
  after: unlessBlank(check("a step's id", isStepId)),
};
const LIST_CHECKS = {
  state: unlessBlank(checkState),
  name: unlessBlank(checkStepName),
  ...PAGE_CHECKS,
};
/** A blank matches no step here. To drop it would turn one step's retry into that of all. */
const RETRY_CHECKS: Record<string, Check> = {
  id: checkIdText,
  name: (value, name) => (value === '' ? value : checkStepName(value, name)),
};

const toStep = (row: ListedRow): JournalStep => ({
  id: row.id,
  atomicId: row.unit,
  name: row.name,
  input: decodeInput(row.input),
  state: row.state,
  attempts: +row.attempts,
  error: row.error === null ? null : (JSON.parse(row.error) as string),
  startedAt: startTimeOf(row.id),
  dueAt: row.due === null ? null : new Date(+row.due),
});

// Not a `#private` field, which cannot be reached if Nest wraps the provider in a `Proxy`.
const RUNTIME = Symbol('runtime');

/** Commits an `atomic` with your transaction, and shows and settles the steps in the journal. */
@Injectable()
export class UndoJournal {
  /** @internal */
  declare readonly [RUNTIME]: Runtime;

  /** @internal */
  constructor(@Inject(STEP_JOURNAL) @Optional() provider?: RuntimeProvider) {
    if (!provider)
      throw new Error(
        'UndoJournal comes from DurableUndoModule: import DurableUndoModule.forRoot(), and take ' +
          'UndoJournal out of your providers',
      );
    Object.defineProperty(this, RUNTIME, { value: provider.runtime, configurable: true });
  }

  /**
   * Makes the outermost `atomic` stand exactly if `tx` commits, whatever its function goes on to
   * do. Await it inside the transaction, after the last durable step.
   *
   * @example
   * ```ts
   * await dataSource.transaction(async (tx) => {
   *   await tx.save(order);
   *   await journal.commit(tx);
   * });
   * ```
   */
  commit(tx: TransactionClient): Promise<void> {
    return startCommitCall(async (call) => {
      const connection = connectionOfTx(tx);
      const atomic = this[RUNTIME].join(currentAtomic(), 'journal.commit');
      testing.hooks?.journalCommit();
      await atomic.commitWith(connection, call);
    });
  }

  /**
   * The steps of all replicas that are neither committed nor undone, in the order of their ids, which
   * is oldest first. A blank option counts as absent, so a route can pass its query string on.
   *
   * @example
   * ```ts
   * const waiting = await journal.list({ state: 'undoing', name: 'payments.charge', limit: 50 });
   * ```
   */
  async list(options?: ListOptions): Promise<JournalStep[]> {
    return listSteps(this[RUNTIME], checkOptions(options, 'journal.list', LIST_CHECKS));
  }

  /** The steps that are kept as failed, in the order of their ids. */
  async failed(page?: FailedPage): Promise<FailedUndo[]> {
    const checked = checkOptions<FailedPage>(page, 'journal.failed', PAGE_CHECKS);
    const steps = await listSteps(this[RUNTIME], { ...checked, state: 'failed' });
    return steps.map(({ id, name, input, attempts, error }) => {
      return { id, name, input, attempts, error: error ?? '' };
    });
  }

  /** Gives a failed step all its attempts again. False if no failed step has this id. */
  async retry(id: string): Promise<boolean> {
    if (!isStepId(checkIdText(id, 'journal.retry: id'))) return false;
    return (await this[RUNTIME].services.database.run('retry', [id])).length > 0;
  }

  /**
   * Makes waiting and failed undos due at once, as after an outage, and gives their number. A failed
   * one gets all its attempts again. It leaves a step that is open or being undone, and one that has
   * been undone and only waits for its second undo. A blank `id` or `name` matches nothing.
   */
  async retryNow(filter?: { id?: string | undefined; name?: string | undefined }): Promise<number> {
    const { id = null, name = null } = checkOptions<{ id?: string; name?: string }>(
      filter,
      'journal.retryNow',
      RETRY_CHECKS,
    );
    if (name === '' || (id !== null && !isStepId(id))) return 0;
    const { services, recovery } = this[RUNTIME];
    const [{ count }] = await services.database.run<{ count: number }>('retryNow', [id, name]);
    if (+count) recovery.pollNow();
    return +count;
  }

  /**
   * Forgets a failed step, once you have put it right yourself. With `waiting`, it also forgets one
   * that is between two attempts. False if no such step has this id.
   */
  async dismiss(id: string, options?: { waiting?: boolean | undefined }): Promise<boolean> {
    const { waiting = false } = checkOptions<{ waiting?: boolean }>(options, 'journal.dismiss', {
      waiting: unlessBlank(checkFlag),
    });
    if (!isStepId(checkIdText(id, 'journal.dismiss: id'))) return false;
    return (await this[RUNTIME].services.database.run('dismiss', [id, waiting])).length > 0;
  }

  /** Counts the steps of all replicas. It reads the whole table. */
  async counts(): Promise<JournalCounts> {
    const [counts] = await this[RUNTIME].services.database.run<JournalCounts>('counts', []);
    return { open: +counts.open, undoing: +counts.undoing, failed: +counts.failed };
  }
}

async function listSteps({ services }: Runtime, options: ListOptions): Promise<JournalStep[]> {
  const { state, name = null, after = BEFORE_ALL_IDS, limit = Infinity } = options;
  const values = [state ? [state] : STATES, name, after, limit < 2 ** 31 ? limit : null];
  return (await services.database.run<ListedRow>('list', values)).map(toStep);
}
