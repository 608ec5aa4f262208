import { logger } from '../../logging/logger.js';
import type { Background } from '../background.js';
import type { Database } from './database.js';
import { columns, isClaimed, labelOfRow, type Change, type Row } from './row.js';
import { Trouble } from './trouble.js';

const PROGRESS = ['state', 'delay', 'attempts', 'repeat', 'error'] as const;

/**
 * Writes what became of undos, many in one statement, and keeps trying: a step that was put back
 * has no row yet, and nothing else would remember it. A claim's change counts only while the claim
 * holds. That of the process that ran the step always does, since it alone knows when `run` ended.
 */
export class Outbox {
  #pending = new Map<Row, Change>();
  #next: Promise<void> | undefined;
  #last: Promise<void> = Promise.resolve();
  #isRetrying = false;
  readonly #trouble = new Trouble('The undo journal could not record an undo');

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
      this.#trouble.clear();
    } catch (error) {
      this.#trouble.report(error);
      this.#pending = new Map([...changes, ...this.#pending]);
      void this.#retry();
    }
  }

  async #retry(): Promise<void> {
    if (this.#isRetrying) return;
    this.#isRetrying = true;
    const goOn = await this.background.rest();
    this.#isRetrying = false;
    if (goOn) await this.flush();
  }

  async #apply(changes: Map<Row, Change>): Promise<void> {
    const put = [];
    const rescheduled = [];
    const removed = [];
    for (const [row, change] of changes) {
      if (change === 'remove') removed.push({ ...row, claim: isClaimed(row) ? row.owner : null });
      else if (isClaimed(row)) rescheduled.push({ ...row, ...change });
      else put.push({ ...row, ...change, owner: change.held ? row.owner : null });
    }
    const { database } = this;
    if (put.length) {
      const values = columns(put, 'unit', 'id', 'owner', ...PROGRESS, 'batch', 'name', 'input');
      await database.run('put', values);
    }
    if (rescheduled.length)
      await database.run('reschedule', columns(rescheduled, 'unit', 'id', 'owner', ...PROGRESS));
    if (removed.length) await database.run('remove', columns(removed, 'unit', 'id', 'claim'));
  }
}
