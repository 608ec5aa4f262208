import {
  callSafely,
  completion,
  DEFAULT_UNDO_TIMEOUT_MS,
  refuse,
  type Host,
  type RecoveryEvent,
} from '../../gates/internal.js';
import { describeForLog } from '../../logging/describe.js';
import { logFailure, logger } from '../../logging/logger.js';
import { isClaimed, labelOfRow, toAscii, type Change, type Row } from '../journal/row.js';
import { defaultBackoff, type Settings } from '../options.js';
import type { AnyStep } from '../steps/durable-step.js';
import { decodeInput } from '../steps/input.js';
import { LATE, within } from '../time.js';

const A_YEAR = 365 * 24 * 3_600_000;

export interface Attempt {
  change: Change;
  failure?: { reason: unknown };
}

/** Makes one attempt at an undo, and works out what the journal should remember of it. */
export class Undoer {
  readonly #running = new Set<(reason: unknown) => void>();

  constructor(
    private readonly settings: Settings,
    private readonly host: Host,
  ) {}

  async attempt(step: AnyStep, row: Row, atLeast = DEFAULT_UNDO_TIMEOUT_MS): Promise<Attempt> {
    const { lease, attempts: allowed } = this.settings;
    const attempts = row.attempts + 1;
    const startedAt = performance.now();
    try {
      await this.#call(step, row, Math.max(lease, atLeast));
    } catch (reason) {
      const isLast = attempts >= allowed;
      const what = `Attempt ${attempts} to undo ${labelOfRow(row)} failed`;
      if (isLast) logFailure(`${what}, and was the last: see journal.failed()`, reason);
      // The gate reports the failure of an undo that it asked for.
      else if (isClaimed(row)) logger.warn(`${what}: ${describeForLog(reason)}`);
      this.#tell(row, startedAt, { outcome: isLast ? 'failed' : 'retried', reason });
      const change: Change = {
        state: isLast ? 'failed' : 'undoing',
        delay: isLast ? null : this.#backoff(attempts),
        attempts,
        repeat: row.repeat,
        error: toAscii(JSON.stringify(describeForLog(reason))),
      };
      return { change, failure: { reason } };
    }
    const isRepeat = row.attempts > 0 && row.error === null;
    if (isClaimed(row))
      this.#tell(row, startedAt, { outcome: isRepeat ? 'repeated' : 'recovered' });
    if (!row.repeat) return { change: 'remove' };
    return { change: { state: 'undoing', delay: lease, attempts, repeat: false, error: null } };
  }

  abortAll(): void {
    const reason = new DOMException('The app has closed', 'AbortError');
    for (const abort of this.#running) abort(reason);
  }

  async #call(step: AnyStep, { id, input, attempts }: Row, limit: number): Promise<void> {
    const controller = new AbortController();
    const context = { id, attempt: attempts + 1, signal: controller.signal };
    let abort!: (reason: unknown) => void;
    const aborted = new Promise((_, reject) => {
      abort = (reason) => {
        reject(reason);
        controller.abort(reason);
      };
    });
    this.#running.add(abort);
    try {
      const undoing = completion(step.undo(decodeInput(input), context));
      if ((await within(limit, Promise.race([aborted, undoing]))) !== LATE) return;
      abort(new DOMException(`The undo took more than ${limit} ms`, 'TimeoutError'));
      await aborted;
    } finally {
      this.#running.delete(abort);
    }
  }

  #backoff(attempt: number): number {
    try {
      const ms: unknown = this.settings.backoff(attempt);
      if (typeof ms === 'number' && ms >= 0) return Math.min(ms, A_YEAR);
      return refuse('Its result', ms, 'a number of ms');
    } catch (error) {
      logFailure('DurableUndoModule: backoff failed', error);
      return defaultBackoff(attempt);
    }
  }

  #tell(
    { id, name, attempts }: Row,
    startedAt: number,
    result: Pick<RecoveryEvent, 'outcome' | 'reason'>,
  ): void {
    const duration = performance.now() - startedAt;
    const call = { gate: 'step', name, size: 1 } as const;
    const event = { id, attempt: attempts + 1, duration, ...result };
    for (const observer of this.host.observers ?? [])
      void callSafely(this.host, "An observer's onRecovery", () =>
        observer.onRecovery?.(call, event),
      );
  }
}
