import { logger } from '../../logging/logger.js';
import { OutageLog, type Background } from '../background.js';
import type { Database } from './database.js';
import { columns, isClaimed, labelOfRow, type Change, type Row } from './row.js';

const PROGRESS = ['state', 'delay', 'attempts', 'repeat', 'error'] as const;

/**
 * Writes what became of undos, many in one statement, and keeps trying: a step that was put back
 * has no row yet, and nothing else would remember it. A change from recovery applies only while
 * its claim holds. A change from the process that ran the step always applies, since only that
 * process knows when `run` ended.
 */
export class Outbox {
  #pending = new Map<Row, Change>();
  #next: Promise<void> | undefined;
  #last: Promise<void> = Promise.resolve();
  #isRetrying = false;
  readonly #outage = new OutageLog('The undo journal could not record an undo');

  constructor(
    private readonly database: Database,
    private readonly background: Background,
  ) {}

  /** Fulfils after the first try, whatever came of it. */
  write(row: Row, change: Change): Promise<void> {
    this.#pending.set(row, change);
    return this.flush();
  }

  flush(): Promise<void> {
    return (this.#next ??= this.#last = this.background.track(this.#last.then(() => this.#send())));
  }

  isUnsent(row: Row): boolean {
    return this.#pending.has(row);
  }

  /** For a shutdown, after which the log may be all that knows of a step that was put back. */
  reportUnsent(): void {
    for (const [row, change] of this.#pending) {
      if (change === 'remove' || isClaimed(row)) continue;
      logger.error(
        `The app closed before the undo journal had recorded ${labelOfRow(row)}: ` +
          'check that it is undone',
      );
    }
  }

  async #send(): Promise<void> {
    const changes = this.#pending;
    this.#pending = new Map();
    this.#next = undefined;
    try {
      await this.#apply(changes);
      this.#outage.onSuccess();
    } catch (error) {
      this.#outage.onFailure(error);
      this.#pending = new Map([...changes, ...this.#pending]);
      void this.#retry();
    }
  }

  async #retry(): Promise<void> {
    if (this.#isRetrying) return;
    this.#isRetrying = true;
    const isOpen = await this.background.waitToRetry();
    this.#isRetrying = false;
    if (isOpen) await this.flush();
  }

  async #apply(changes: Map<Row, Change>): Promise<void> {
    const put = [];
    const rescheduled = [];
    const removed = [];
    for (const [row, change] of changes) {
      if (change === 'remove') removed.push({ ...row, claim: isClaimed(row) ? row.owner : null });
      else if (isClaimed(row)) rescheduled.push({ ...row, ...change });
      else put.push({ ...row, ...change, owner: change.keepsOwner ? row.owner : null });
    }
    const { database } = this;
    if (put.length) {
      const progress = columns(put, 'unit', 'id', 'owner', ...PROGRESS);
      await database.run('put', [
        ...progress,
        ...columns(put, 'batch', 'name', 'input', 'outcome'),
      ]);
    }
    if (rescheduled.length)
      await database.run('reschedule', columns(rescheduled, 'unit', 'id', 'owner', ...PROGRESS));
    if (removed.length) await database.run('remove', columns(removed, 'unit', 'id', 'claim'));
  }
}
