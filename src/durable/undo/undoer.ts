import { AsyncResource } from 'node:async_hooks';
import {
  callSafely,
  completion,
  DEFAULT_UNDO_TIMEOUT_MS,
  refuse,
  testing,
  type Host,
  type RecoveryEvent,
} from '../../gates/internal.js';
import { describeForLog } from '../../logging/describe.js';
import { logFailure, logger } from '../../logging/logger.js';
import { isClaimed, labelOfRow, toAscii, type Change, type Row } from '../journal/row.js';
import { defaultBackoff, type Settings } from '../options.js';
import type { UndoContext } from '../steps/durable-step.js';
import { decodeInput } from '../steps/input.js';
import { says, type ProvidedStep } from '../steps/registry.js';
import { TIMED_OUT, waitAtMost } from '../time.js';

const A_YEAR = 365 * 24 * 3_600_000;
/** Bounds the memory that an upstream's outage can take. */
const MAX_REMEMBERED = 1000;
/** What a row says if its process died before it could record an undo. */
const UNRECORDED = { repeat: true, outcome: 'unknown' } as const;

/** What only the process that ran a step knows. */
export type RunDetails = Pick<UndoContext, 'result' | 'reason'>;

export interface Attempt {
  /** What the journal should remember of it. */
  change: Change;
  /** The last failure has been logged. */
  failure?: { reason: unknown; isLast: boolean };
}

/** Makes one attempt at an undo. Every durable undo, live or recovered, goes through `attempt`. */
export class Undoer {
  readonly #aborters = new Set<(reason: unknown) => void>();
  /** By step id, for a further attempt that falls to this process again. */
  readonly #remembered = new Map<string, { details: RunDetails; until: number }>();
  readonly #startUpContext = new AsyncResource('DurableUndo');

  constructor(
    private readonly settings: Settings,
    private readonly host: Host,
  ) {}

  /** Never rejects. The attempt gets a lease, or `minTimeoutMs` if that is longer. */
  async attempt(
    step: ProvidedStep,
    row: Row,
    details = this.#remembered.get(row.id)?.details,
    minTimeoutMs = DEFAULT_UNDO_TIMEOUT_MS,
  ): Promise<Attempt> {
    const timeoutMs = Math.max(this.settings.lease, minTimeoutMs);
    const undo = (): Promise<void> => this.#call(step, row, details, timeoutMs);
    const call = (): Promise<boolean | void> =>
      testing.hooks?.undoStep(row.id, isClaimed(row), undo) ?? undo();
    const isClean = isClaimed(row) || this.settings.undoContext === 'clean';
    const startedAt = performance.now();
    let attempt: Attempt;
    try {
      const isOwedAgain = await (isClean ? this.inStartUpContext(call) : call());
      attempt = {
        change: this.#onSuccess(isOwedAgain ? { ...row, ...UNRECORDED } : row, startedAt),
      };
    } catch (reason) {
      attempt = this.#onFailure(step, row, startedAt, reason);
    }
    this.#remember(row.id, details, attempt.change);
    return attempt;
  }

  inStartUpContext<T>(callback: () => T): T {
    // A resource of its own, so that an `enterWith` in one callback does not reach the next.
    return this.#startUpContext.runInAsyncScope(() =>
      new AsyncResource('DurableUndo').runInAsyncScope(callback),
    );
  }

  /** Drops the details of one step. */
  forget(id: string): void {
    this.#remembered.delete(id);
  }

  /** Drops the details of the steps that another replica has most likely undone by now. */
  forgetExpired(): void {
    const now = performance.now();
    for (const [id, { until }] of this.#remembered) if (until < now) this.#remembered.delete(id);
  }

  abortAll(): void {
    const reason = new DOMException('The app has closed', 'AbortError');
    for (const abort of this.#aborters) abort(reason);
  }

  async #call(
    { instance }: ProvidedStep,
    { id, input, attempts, outcome }: Row,
    details: RunDetails | undefined,
    timeoutMs: number,
  ): Promise<void> {
    const controller = new AbortController();
    const context = { id, attempt: attempts + 1, signal: controller.signal, outcome, ...details };
    let abort!: (reason: unknown) => void;
    const aborted = new Promise((_, reject) => {
      abort = (reason) => {
        reject(reason);
        controller.abort(reason);
      };
    });
    this.#aborters.add(abort);
    try {
      const undoing = completion(instance.undo(decodeInput(input), context));
      if ((await waitAtMost(timeoutMs, Promise.race([aborted, undoing]))) !== TIMED_OUT) return;
      abort(new DOMException(`The undo took more than ${timeoutMs} ms`, 'TimeoutError'));
      await aborted;
    } finally {
      this.#aborters.delete(abort);
    }
  }

  #onSuccess(row: Row, startedAt: number): Change {
    const { attempts, repeat, error, outcome } = row;
    if (isClaimed(row)) {
      const isSecondUndo = attempts > 0 && error === null;
      this.#notify(row, startedAt, { outcome: isSecondUndo ? 'repeated' : 'recovered' });
      if (repeat && outcome === 'unknown')
        logger.warn(
          `Recovered ${labelOfRow(row)}: undone, since its process crashed or its run hung`,
        );
    }
    if (!repeat) return 'remove';
    const delay = this.settings.lease;
    return { state: 'undoing', delay, attempts: attempts + 1, repeat: false, error: null, outcome };
  }

  #onFailure(step: ProvidedStep, row: Row, startedAt: number, reason: unknown): Attempt {
    const attempts = row.attempts + 1;
    const isPermanent = says(step, 'isPermanent', reason);
    const isLast = isPermanent || attempts >= this.settings.attempts;
    const what = `Attempt ${attempts} to undo ${labelOfRow(row)} failed`;
    const why = isPermanent ? ', since isPermanent says that this will not pass' : '';
    if (isLast) logFailure(`${what}, and was the last${why}: see journal.failed()`, reason);
    // The gate reports the failure of an undo that it asked for.
    else if (isClaimed(row))
      logger.warn(`${what}, and it will be tried again: ${describeForLog(reason)}`);
    this.#notify(row, startedAt, { outcome: isLast ? 'failed' : 'retried', reason });
    const change: Change = {
      state: isLast ? 'failed' : 'undoing',
      delay: isLast ? null : this.#backoff(attempts),
      attempts,
      repeat: row.repeat,
      error: toAscii(JSON.stringify(describeForLog(reason))),
      outcome: row.outcome,
    };
    return { change, failure: { reason, isLast } };
  }

  #remember(id: string, details: RunDetails | undefined, change: Change): void {
    this.#remembered.delete(id);
    if (!details || change === 'remove' || change.delay === null) return;
    const { lease, pollInterval } = this.settings;
    const until = performance.now() + change.delay + pollInterval + lease;
    if (this.#remembered.size < MAX_REMEMBERED) this.#remembered.set(id, { details, until });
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

  #notify(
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
