import { randomUUID } from 'node:crypto';
import { DEFAULT_UNDO_TIMEOUT_MS } from '../../gates/internal.js';
import type { Parts } from '../parts.js';
import { columns, dueIn, type Row } from '../journal/row.js';
import { COMMIT_NAME } from '../journal/sql.js';
import { Trouble } from '../journal/trouble.js';
import type { Registry } from '../steps/registry.js';
import { within } from '../time.js';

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
  #awaitsRoom = false;
  readonly #trouble = new Trouble('The undo journal could not look for steps to undo');

  constructor(
    private readonly parts: Parts,
    private readonly registry: Registry,
  ) {}

  start(): void {
    if (this.#state !== 'new') return;
    this.#state = 'polling';
    this.#pollIn(0);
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
    this.#awaitsRoom = false;
    clearTimeout(this.#timer);
    if (this.#state !== 'polling') return;
    this.#timer = setTimeout(() => void this.parts.background.track(this.#poll()), ms).unref();
  }

  async #poll(): Promise<void> {
    this.#awaitsRoom = false;
    const room = CAPACITY - this.#active;
    let hasMore = room <= 0;
    try {
      hasMore ||= (await this.#claim(room)) >= room;
      this.#trouble.clear();
    } catch (error) {
      this.#trouble.report(error);
    }
    this.#pollIn(this.parts.settings.pollInterval);
    this.#awaitsRoom = hasMore;
    this.#pollIfRoom();
  }

  #pollIfRoom(): void {
    if (this.#awaitsRoom && this.#active <= CAPACITY / 2) this.#pollIn(0);
  }

  async #claim(limit: number): Promise<number> {
    const { database, settings, outbox, background } = this.parts;
    const { names } = this.registry;
    const claim = randomUUID();
    const renewedAt = performance.now();
    const taken = await database.run<{ unit: string; id: string; decided: boolean }>('claim', [
      [...names, COMMIT_NAME],
      limit,
      claim,
      settings.lease,
    ]);
    if (!taken.length) return 0;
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
    for (const steps of groupBy(ready, ({ unit }) => unit))
      void background.track(this.#undoUnit(steps, renewedAt));
    return taken.length;
  }

  async #undoUnit(rows: Row[], renewedAt: number): Promise<void> {
    const { leases } = this.parts;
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
      await within(DEFAULT_UNDO_TIMEOUT_MS, undoing);
    }
    await Promise.all(all);
  }

  async #undoStep(row: Row): Promise<void> {
    if (this.#isStopped) return;
    const { change, failure } = await this.parts.undoer.attempt(this.registry.get(row.name), row);
    // An undo that the shutdown cut short has not had a fair attempt.
    if (!this.#isStopped || !failure) await this.parts.outbox.write(row, change);
  }
}
