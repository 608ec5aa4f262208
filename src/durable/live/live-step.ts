import { randomUUID } from 'node:crypto';
import {
  abortReason,
  DISCARDED,
  firstValue,
  interopOf,
  type StatefulWrite,
} from '../../gates/internal.js';
import type { Lease } from '../journal/leases.js';
import { dueIn, labelOfRow, type Change, type Row } from '../journal/row.js';
import type { Parts } from '../parts.js';
import type { AnyStep } from '../steps/durable-step.js';
import { decodeInput } from '../steps/input.js';
import { BEST_EFFORT_TIMEOUT_MS, within } from '../time.js';

/** What a step needs from its `atomic`. */
export interface Home {
  readonly parts: Parts;
  /** Whether the function still runs. */
  readonly open: boolean;
  /** The `unit` for steps that are put back, which no commit names. */
  readonly aftermath: string;
  /** Stores the step, and calls its `start` if it may run. Rejects if it may not. */
  admit(step: LiveStep): Promise<void>;
  forget(step: LiveStep): void;
  onLeaseLost(): void;
  /** Calls `undo` if the transactions that list the step roll back, which may be after it returns. */
  unlessCommitted(step: LiveStep, undo: () => Promise<void>): Promise<void>;
}

export interface Use {
  step: AnyStep;
  name: string;
  input: string;
  undoTimeout: number;
}

/**
 * How a commit that may take effect bears on a step: `listed`, it may delete the row; `relied on`,
 * the user's transaction may have saved the step's value too.
 */
type Seal = 'none' | 'listed' | 'relied on';

/** One use of a durable step, in the process that runs it. */
export class LiveStep implements StatefulWrite {
  readonly id = randomUUID();
  #state: 'new' | 'running' | 'ended' | 'over' = 'new';
  #seal: Seal = 'none';
  #isRevoked = false;
  #awaitsTransaction = false;
  /** Unset if the row may be gone, or another's. */
  #isHeld = false;
  #hasFulfilled = false;
  #refusal: unknown;
  #lease!: Lease;
  #handOver: NodeJS.Timeout | undefined;

  constructor(
    readonly use: Use,
    private readonly home: Home,
  ) {}

  get label(): string {
    return labelOfRow({ name: this.use.name, id: this.id });
  }

  get lease(): Lease {
    return this.#lease;
  }

  get isWanted(): boolean {
    return !this.#isRevoked && this.#state !== 'new' && this.#state !== 'over';
  }

  readonly task = (): Promise<unknown> => this.#run();

  async #run(): Promise<unknown> {
    try {
      if (!this.#isRevoked) await this.home.admit(this);
    } catch (refusal) {
      this.#refusal = refusal;
    }
    if (this.#refusal ?? this.#isRevoked) return this.#skip();
    try {
      const value = await this.use.step.run(decodeInput(this.use.input), { id: this.id });
      const interop = interopOf(value);
      const result = interop ? await firstOf(interop) : value;
      this.#hasFulfilled = true;
      return result;
    } finally {
      this.#end();
    }
  }

  isFatal(reason: unknown): boolean {
    return this.#refusal !== undefined && reason === this.#refusal;
  }

  onStored(row: Row, until: number, renewedAt: number): void {
    this.#hold({ row, until, renewedAt, onLost: () => this.#onLost() });
  }

  start(): void {
    this.#state = 'running';
  }

  /** A commit that names the row is about to be sent. */
  seal(inTransaction: boolean): void {
    this.#seal = inTransaction && this.#hasFulfilled ? 'relied on' : 'listed';
  }

  /** No commit has taken effect, and none will. */
  unseal(): void {
    this.#seal = 'none';
  }

  /** A commit has taken the row, or the journal will decide without this process. */
  letGo(): void {
    if (this.#seal !== 'none') this.#release();
  }

  onDiscarded(): void {
    if (this.#isRevoked) return;
    this.#isRevoked = true;
    if (this.#state === 'new' || this.#state === 'over') return;
    // An inner `atomic` that throws after `journal.commit` must not refund a saved order.
    this.#awaitsTransaction = this.#seal === 'relied on' && this.home.open;
    if (this.#awaitsTransaction) return;
    this.#secure();
    const { undoTimeout } = this.use;
    if (this.#state === 'running' && undoTimeout < Infinity)
      this.#handOver = setTimeout(() => this.#leaveToRecovery(), undoTimeout).unref();
  }

  async undo(): Promise<void> {
    if (this.#state !== 'ended') return;
    this.onDiscarded();
    if (!this.#awaitsTransaction) return this.#undo();
    await this.home.unlessCommitted(this, () => this.#undo());
  }

  onRejected(): Promise<void> {
    return this.undo();
  }

  async #undo(): Promise<void> {
    const { step, undoTimeout } = this.use;
    const row = { ...this.#lease.row, repeat: !this.#hasFulfilled };
    const { undoer, background } = this.home.parts;
    const { change, failure } = await background.track(undoer.attempt(step, row, undoTimeout));
    await within(BEST_EFFORT_TIMEOUT_MS, this.#finish(change));
    if (failure) throw failure.reason;
  }

  #skip(): never {
    if (this.#lease) void this.#finish('remove');
    this.#state = 'over';
    throw this.#refusal ?? abortReason(DISCARDED);
  }

  #end(): void {
    clearTimeout(this.#handOver);
    this.#state = 'ended';
    if (this.#isRevoked) this.#secure();
    else if (!this.#hasFulfilled) this.onDiscarded();
  }

  #finish(change: Change): Promise<void> {
    clearTimeout(this.#handOver);
    this.#state = 'over';
    this.#release();
    this.home.forget(this);
    return this.home.parts.outbox.write(this.#lease.row, change);
  }

  /** Makes sure that the journal has a row for a step that is to be undone. */
  #secure(): void {
    if (this.#isHeld && this.#seal === 'none') return;
    const { aftermath, parts } = this.home;
    let { row } = this.#lease;
    if (this.#seal !== 'none') row = { ...row, unit: aftermath, owner: aftermath };
    this.#seal = 'none';
    this.#release();
    this.#hold({ row, until: 0, renewedAt: performance.now() });
    void parts.outbox.write(row, dueIn(parts.settings.lease, row, true));
  }

  /** `run` may never end, and its write may have landed all the same. */
  #leaveToRecovery(): void {
    const { row } = this.#lease;
    this.#release();
    void this.home.parts.outbox.write(row, dueIn(0, row));
  }

  #onLost(): void {
    this.#release();
    if (this.#seal !== 'none') return;
    if (!this.#isRevoked) this.home.onLeaseLost();
    else if (this.#state !== 'new') this.#secure();
  }

  #hold(lease: Lease): void {
    this.#lease = lease;
    this.#isHeld = true;
    this.home.parts.leases.hold(lease);
  }

  #release(): void {
    this.#isHeld = false;
    this.home.parts.leases.release(this.#lease);
  }
}

/** An Observable that `run` returns would otherwise never start. */
async function firstOf(interop: Parameters<typeof firstValue>[0]): Promise<unknown> {
  const { value, unsubscribe } = firstValue(interop, true);
  return value.finally(unsubscribe);
}
