import { Inject, Injectable } from '@nestjs/common';
import { check, checkOptions, currentAtomic } from '../gates/internal.js';
import { connectionOfTx, type TransactionClient } from './clients/index.js';
import { checkCount } from './options.js';
import { Runtime } from './runtime.js';
import { decodeInput } from './steps/input.js';

/** A step whose undo has used up its attempts. */
export interface FailedUndo {
  id: string;
  name: string;
  input: unknown;
  attempts: number;
  /** The last failure, as one line of the log gives it. */
  error: string;
}

/** Numbers of steps. */
export interface JournalCounts {
  /** Their `atomic` has yet to commit, or its lease to run out. */
  open: number;
  /** Being undone, or waiting for another attempt. */
  undoing: number;
  failed: number;
}

export interface FailedPage {
  /** By default there is none. */
  limit?: number | undefined;
  /** The `id` of the last step of the page before. */
  after?: string | undefined;
}

const isId = (id: unknown): boolean =>
  typeof id === 'string' && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(id);

const checkId = check<string>("a step's id", isId);
const checkAnyId = check<string>("a step's id", (id) => typeof id === 'string');

/** Commits an `atomic` with your transaction, and shows and settles the undos that have failed. */
@Injectable()
export class UndoJournal {
  readonly #runtime: Runtime;

  /** @internal */
  constructor(@Inject(Runtime) runtime: Runtime) {
    this.#runtime = runtime;
  }

  /**
   * Makes the outermost `atomic` stand exactly if `tx` commits, whatever its function goes on to
   * do. Call it inside the transaction, after the last durable step.
   *
   * @example
   * await dataSource.transaction(async (tx) => {
   *   await tx.save(order);
   *   await journal.commit(tx);
   * });
   */
  async commit(tx: TransactionClient): Promise<void> {
    const connection = connectionOfTx(tx);
    await this.#runtime.join(currentAtomic(), 'journal.commit').commitWith(connection);
  }

  /** The steps that are kept as failed, in the order of their ids. */
  async failed(page?: FailedPage): Promise<FailedUndo[]> {
    const { limit = Infinity, after = null } = checkOptions<FailedPage>(page, 'journal.failed', {
      limit: checkCount,
      after: checkId,
    });
    const rows = await this.#runtime.parts.database.run<FailedUndo & { input: string }>('failed', [
      after,
      limit < 2 ** 31 ? limit : null,
    ]);
    return rows.map(({ id, name, input, attempts, error }) => ({
      id,
      name,
      input: decodeInput(input),
      attempts: +attempts,
      error: JSON.parse(error) as string,
    }));
  }

  /** Gives a failed step all its attempts again. False if no failed step has this id. */
  retry(id: string): Promise<boolean> {
    return this.#settle('retry', id);
  }

  /** Forgets a failed step, once you have put it right yourself. False if none has this id. */
  dismiss(id: string): Promise<boolean> {
    return this.#settle('dismiss', id);
  }

  /** Over all replicas. */
  async counts(): Promise<JournalCounts> {
    const [counts] = await this.#runtime.parts.database.run<JournalCounts>('counts', []);
    return { open: +counts.open, undoing: +counts.undoing, failed: +counts.failed };
  }

  async #settle(how: 'retry' | 'dismiss', id: string): Promise<boolean> {
    if (!isId(checkAnyId(id, `journal.${how}: id`))) return false;
    return (await this.#runtime.parts.database.run(how, [id])).length > 0;
  }
}
