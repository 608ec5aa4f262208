import { showKey } from '../../errors/explain.js';
import { timeoutError } from '../../errors/failure.js';
import { CallerContext } from '../../support/caller-context.js';
import { completion } from '../../support/observable.js';
import { show } from '../../support/values.js';
import type { InputKey } from '../../types/input-types.js';
import type { UndoErrorHandler } from '../../types/option-types.js';
import type { UndoRunner } from '../../undo/effect.js';
import { outsideScopes } from '../../undo/scope.js';
import { guard, type Host } from '../host.js';
import type { Reporter } from '../reporter.js';

/** Gives a failed undo to the handler, and to the log if there is none or that fails too. */
export function reportUndoError(
  host: Pick<Host, 'log'>,
  what: string,
  handler: UndoErrorHandler | undefined,
  ...[reason, key, value]: Parameters<UndoErrorHandler>
): Promise<void> {
  return guard(host, what, async () => {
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

  track(work: object): void {
    this.#options.host.outstanding.add(work);
  }

  untrack(work: object): void {
    this.#options.host.outstanding.delete(work);
  }

  labelOf(key: InputKey): string {
    const { gate, name } = this.#options;
    return `${showKey(key)} in ${show(name ?? gate)}`;
  }

  run(key: InputKey, value: unknown, undo: () => unknown): Promise<void> {
    return new Promise((resolve) =>
      this.#context.run(() => void this.#attempt(key, value, undo).then(resolve)),
    );
  }

  overdue(key: InputKey, value: unknown, ms: number): void {
    const { gate, name, inUnit, onUndoError } = this.#options;
    const error = timeoutError({ gate, name }, ms, `The undo has not ended after ${ms} ms`);
    this.#context.run(() => void this.#report(inUnit ? onUndoError : undefined, error, key, value));
  }

  async #attempt(key: InputKey, value: unknown, undo: () => unknown): Promise<void> {
    const { reporter, onUndoError } = this.#options;
    const startedAt = performance.now();
    let failure: { reason: unknown } | undefined;
    try {
      await outsideScopes(() => completion(undo()));
    } catch (reason) {
      failure = { reason };
    }
    const status = failure ? 'rejected' : 'fulfilled';
    reporter?.emit('onUndo', { key, duration: performance.now() - startedAt, status, ...failure });
    if (failure) await this.#report(onUndoError, failure.reason, key, value);
  }

  #report(
    handler: UndoErrorHandler | undefined,
    ...[reason, key, value]: Parameters<UndoErrorHandler>
  ): Promise<void> {
    const { host, log } = this.#options;
    const what = `The undo of ${this.labelOf(key)}`;
    return reportUndoError(log ? { log } : host, what, handler, reason, key, value);
  }
}
