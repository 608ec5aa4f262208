import { timeoutError } from '../../errors/failure.js';
import { CallerContext } from '../../support/caller-context.js';
import { completion } from '../../support/observable.js';
import { show, showSafely } from '../../support/values.js';
import type { InputKey } from '../../types/input-types.js';
import type { UndoErrorHandler } from '../../types/option-types.js';
import type { Labelled, Ticket, UndoRunner } from '../../undo/effect.js';
import { outsideScopes } from '../../undo/scope.js';
import { callSafely, type Host } from '../host.js';
import type { Reporter } from '../reporter.js';

/** Gives a failed undo to the handler, and to the log if there is none or that fails too. */
export function reportUndoError(
  host: Pick<Host, 'log'>,
  what: string,
  handler: UndoErrorHandler | undefined,
  ...[reason, key, value]: Parameters<UndoErrorHandler>
): Promise<void> {
  return callSafely(host, what, async () => {
    if (!handler) throw reason;
    try {
      await handler(reason, key, value);
    } catch (error) {
      throw AggregateError([reason, error], 'onUndoError failed too', { cause: error });
    }
  });
}

export interface UndoerOptions {
  host: Host;
  /** In place of the host's. */
  log: Host['log'] | undefined;
  reporter: Reporter | undefined;
  gate: string;
  name: string | undefined;
  onUndoError: UndoErrorHandler | undefined;
  /** Outside an `atomic`, an undo that is only slow is no error for the handler to act on. */
  inUnit: boolean;
}

/** Runs a gate's undos in its caller's async context, from wherever they are set off. */
export class Undoer implements UndoRunner {
  readonly #context = new CallerContext();
  readonly #options: UndoerOptions;

  constructor(options: UndoerOptions) {
    this.#options = options;
  }

  track(work: object): Ticket {
    return this.#options.host.outstanding.add(work);
  }

  labelOf(key: InputKey): string {
    const { gate, name } = this.#options;
    return `${typeof key === 'number' ? 'input ' : ''}${showSafely(key)} in ${show(name ?? gate)}`;
  }

  run(effect: Labelled, value: unknown, undo: () => unknown): Promise<void> {
    return new Promise((resolve) =>
      this.#context.run(() => void this.#attempt(effect, value, undo).then(resolve)),
    );
  }

  overdue(effect: Labelled, value: unknown, ms: number): void {
    const { gate, name, inUnit, onUndoError } = this.#options;
    const error = timeoutError({ gate, name }, ms, `The undo has not ended after ${ms} ms`);
    this.#context.run(
      () => void this.#report(inUnit ? onUndoError : undefined, error, effect, value),
    );
  }

  async #attempt(effect: Labelled, value: unknown, undo: () => unknown): Promise<void> {
    const { reporter, onUndoError } = this.#options;
    const startedAt = performance.now();
    let failure: { reason: unknown } | undefined;
    try {
      await outsideScopes(() => completion(undo()));
    } catch (reason) {
      failure = { reason };
    }
    const status = failure ? 'rejected' : 'fulfilled';
    const { key } = effect;
    reporter?.emit('onUndo', { key, duration: performance.now() - startedAt, status, ...failure });
    if (failure) await this.#report(onUndoError, failure.reason, effect, value);
  }

  #report(
    handler: UndoErrorHandler | undefined,
    reason: unknown,
    { key, label }: Labelled,
    value: unknown,
  ): Promise<void> {
    const { host, log } = this.#options;
    return reportUndoError(
      log ? { log } : host,
      `The undo of ${label}`,
      handler,
      reason,
      key,
      value,
    );
  }
}
