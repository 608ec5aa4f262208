import { randomUUID } from 'node:crypto';
import { DEFAULT_UNDO_TIMEOUT_MS, show, warnOnce } from '../../gates/internal.js';
import { OutageLog } from '../background.js';
import { columns, dueIn, type Row } from '../journal/row.js';
import { COMMIT_NAME } from '../journal/sql.js';
import type { Services } from '../services.js';
import type { Registry } from '../steps/registry.js';
import { waitAtMost } from '../time.js';

/** About how many steps one replica works on at a time. An `atomic` is never split to fit. */
const CAPACITY = 100;

function groupBy<K>(rows: Row[], keyOf: (row: Row) => K): Row[][] {
  const groups = new Map<K, Row[]>();
  for (const row of rows) {
    if (!groups.get(keyOf(row))?.push(row)) groups.set(keyOf(row), [row]);
  }
  return [...groups.values()];
}

/** Claims the steps that are due, and undoes them. */
export class Recovery {
  #state: 'new' | 'polling' | 'finishing' | 'stopped' = 'new';
  #active = 0;
  #timer: NodeJS.Timeout | undefined;
  /** Whether to poll again as soon as there is room, and not after the interval. */
  #hasBacklog = false;
  #namesCheckedAt = performance.now();
  readonly #refusedSteps = new OutageLog('A durable step of a lazy module cannot be recovered');
  readonly #outage = new OutageLog('The undo journal could not look for steps to undo');

  constructor(
    private readonly services: Services,
    private readonly registry: Registry,
  ) {}

  start(): void {
    if (this.#state !== 'new') return;
    this.#state = 'polling';
    this.#pollIn(0);
  }

  /** Looks for due steps without waiting for the next poll. */
  pollNow(): void {
    this.services.undoer.inStartUpContext(() => this.#pollIn(0));
  }

  /** Claims once, even in an app that has not started, and fulfils when those undos are recorded. */
  async recoverOnce(): Promise<void> {
    const { undos } = await this.services.undoer.inStartUpContext(() => this.#claim(CAPACITY));
    await Promise.all(undos);
  }

  /** Claims no more. What has been claimed goes on. */
  finish(): void {
    this.#state = 'finishing';
    clearTimeout(this.#timer);
  }

  /** Leaves what is unfinished to another replica, since this one's providers are about to close. */
  stop(): void {
    this.#state = 'stopped';
  }

  get #isStopped(): boolean {
    return this.#state === 'stopped';
  }

  #pollIn(ms: number): void {
    this.#hasBacklog = false;
    clearTimeout(this.#timer);
    if (this.#state !== 'polling') return;
    this.#timer = setTimeout(() => void this.services.background.track(this.#poll()), ms).unref();
  }

  async #poll(): Promise<void> {
    this.#hasBacklog = false;
    this.services.undoer.forgetExpired();
    const room = CAPACITY - this.#active;
    let hasMore = room <= 0;
    try {
      this.#discoverSteps();
      hasMore ||= (await this.#claim(room)).count >= room;
      await this.#warnOfUnknownNames();
      this.#outage.onSuccess();
    } catch (error) {
      this.#outage.onFailure(error);
    }
    this.#pollIn(this.services.settings.pollInterval);
    this.#hasBacklog = hasMore;
    this.#pollIfRoom();
  }

  #pollIfRoom(): void {
    if (this.#hasBacklog && this.#active <= CAPACITY / 2) this.#pollIn(0);
  }

  // Nest tells nobody that a lazy module has loaded.
  #discoverSteps(): void {
    const [error] = this.registry.discover('perhaps loading');
    if (error) this.#refusedSteps.onFailure(error);
  }

  /** A step that has been due for a whole lease has a name that no replica knows. */
  async #warnOfUnknownNames(): Promise<void> {
    const { database, settings, host } = this.services;
    if (performance.now() - this.#namesCheckedAt < 2 * settings.lease) return;
    this.#namesCheckedAt = performance.now();
    const rows = await database.run<{ name: string }>('unclaimed', [
      this.registry.names,
      settings.lease,
    ]);
    for (const { name } of rows)
      warnOnce(
        host,
        `Steps named ${show(name)} wait to be undone, and no replica has claimed them. Provide the ` +
          '@Durable step of that name; if a lazy module has it, load that module at start-up',
      );
  }

  async #claim(limit: number): Promise<{ count: number; undos: Promise<void>[] }> {
    const { database, settings, outbox, background } = this.services;
    const { names } = this.registry;
    const claim = randomUUID();
    const renewedAt = performance.now();
    const reply = await database.run<{ unit: string; id: string | null; decided: boolean }>(
      'claim',
      [[...names, COMMIT_NAME], limit, claim, settings.lease],
    );
    const taken = reply.filter(({ id }) => id);
    if (!taken.length) return { count: 0, undos: [] };
    const [units, ids] = columns(taken, 'unit', 'id');
    // A statement of its own, for a snapshot that is newer than the claim's try of the locks.
    await database.run('sweep', [units, ids]);
    const rows = await database.run<Row & { behind: boolean }>('claimed', [
      units,
      claim,
      names,
      settings.lease,
    ]);
    const undecided = new Set(taken.filter(({ decided }) => !decided).map(({ unit }) => unit));
    const ready = [];
    for (const row of rows) {
      if (!row.behind && !undecided.has(row.unit)) ready.push(row);
      else void outbox.write(row, dueIn(settings.pollInterval, row));
    }
    const undos = groupBy(ready, ({ unit }) => unit).map((steps) =>
      background.track(this.#undoAtomic(steps, renewedAt)),
    );
    return { count: taken.length, undos };
  }

  async #undoAtomic(rows: Row[], renewedAt: number): Promise<void> {
    const { leases } = this.services;
    const held = new Map(rows.map((row) => [row, { row, until: 0, renewedAt }]));
    for (const lease of held.values()) leases.hold(lease);
    this.#active += rows.length;
    const undo = async (row: Row): Promise<void> => {
      await this.#undoStep(row);
      leases.release(held.get(row)!);
      this.#active--;
      this.#pollIfRoom();
    };
    const all = [];
    rows.sort((a, b) => b.batch - a.batch);
    for (const batch of groupBy(rows, ({ batch }) => batch)) {
      const undoing = Promise.all(batch.map(undo));
      all.push(undoing);
      await waitAtMost(DEFAULT_UNDO_TIMEOUT_MS, undoing);
    }
    await Promise.all(all);
  }

  async #undoStep(row: Row): Promise<void> {
    if (this.#isStopped) return;
    const { change, failure } = await this.services.undoer.attempt(
      this.registry.get(row.name),
      row,
    );
    // An undo that the shutdown cut short has not had a fair attempt.
    if (!this.#isStopped || !failure) await this.services.outbox.write(row, change);
  }
}
