import { OutageLog } from '../background.js';
import type { Database } from './database.js';
import { columns, type Row } from './row.js';

export interface Lease {
  readonly row: Row;
  /** The row is not due before this time of the database's clock, in ms. */
  until: number;
  /** When the statement that last set `until` was sent, by `performance.now()`. */
  renewedAt: number;
  onLost?(): void;
}

const keyOf = ({ unit, id }: Pick<Row, 'unit' | 'id'>): string => unit + id;

/** Keeps the rows that this process works on from falling due. */
export class Leases {
  readonly #held = new Set<Lease>();
  readonly #outage = new OutageLog('The undo journal could not renew its leases');
  readonly #timer: NodeJS.Timeout;

  constructor(
    private readonly database: Database,
    private readonly length: number,
  ) {
    this.#timer = setInterval(() => this.#renewAll(), length / 4).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  hold(lease: Lease): void {
    this.#held.add(lease);
  }

  release(lease: Lease): void {
    this.#held.delete(lease);
  }

  /** Releases those of the rows that have one of these `unit`s. */
  releaseAll(units: string[]): void {
    for (const lease of this.#held) if (units.includes(lease.row.unit)) this.#held.delete(lease);
  }

  isHeld(lease: Lease): boolean {
    return this.#held.has(lease);
  }

  /** Whether renewals have been missed, as after a pause, so that recovery may have claimed the row. */
  mayHaveExpired({ renewedAt }: Lease): boolean {
    return performance.now() - renewedAt > this.length * 0.75;
  }

  async renew(leases: Lease[]): Promise<void> {
    const sentAt = performance.now();
    const rows = leases.map(({ row }) => row);
    const mine = await this.database.run<{ unit: string; id: string; due: number | null }>(
      'renew',
      [...columns(rows, 'unit', 'id', 'owner'), this.length],
    );
    const dues = new Map(mine.map((row) => [keyOf(row), row.due]));
    for (const lease of leases) {
      const due = dues.get(keyOf(lease.row));
      if (due === undefined) {
        if (this.#held.has(lease)) lease.onLost?.();
      } else if (due !== null && +due > lease.until) {
        lease.until = +due;
        lease.renewedAt = sentAt;
      }
    }
  }

  #renewAll(): void {
    // Most steps are committed within moments, and need no renewal to get in their commit's way.
    const before = performance.now() - this.length / 8;
    const leases = [...this.#held];
    if (!leases.some(({ renewedAt }) => renewedAt < before)) return;
    this.renew(leases).then(
      () => this.#outage.onSuccess(),
      (error: unknown) => this.#outage.onFailure(error),
    );
  }
}
