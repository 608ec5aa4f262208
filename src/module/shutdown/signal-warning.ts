import type { Outstanding } from '../../gates/internal.js';
import { logger } from '../../logging/logger.js';

/** Work that a start-up hook began may come just before `main.ts` enables the hooks. */
const GRACE_MS = 100;

/** Jest and Vitest set `NODE_ENV`, `node:test` has a variable of its own, and Mocha has globals. */
const isUnderTest = (): boolean =>
  process.env.NODE_ENV === 'test' ||
  ['JEST_WORKER_ID', 'VITEST', 'NODE_TEST_CONTEXT'].some((name) => name in process.env) ||
  ('describe' in globalThis && 'it' in globalThis);

/**
 * Warns once, at an app's first undoable, if a signal would end the process before its undos. It
 * only looks: a listener of its own would change what the app does on a signal.
 */
export class SignalWarning {
  #unsubscribes: (() => void)[] = [];
  #timer: NodeJS.Timeout | undefined;

  watch(sources: Outstanding[]): void {
    this.stop();
    if (isUnderTest()) return;
    const onWork = (): void => {
      this.stop();
      this.#timer = setTimeout(warnUnlessHandled, GRACE_MS).unref();
    };
    this.#unsubscribes = sources.map((source) => source.onUndoableWork(onWork));
  }

  stop(): void {
    for (const unsubscribe of this.#unsubscribes.splice(0)) unsubscribe();
    clearTimeout(this.#timer);
  }
}

function warnUnlessHandled(): void {
  if (process.listenerCount('SIGTERM') || process.listenerCount('SIGINT')) return;
  logger.warn(
    'This app runs undoable work, but SIGTERM would end it at once, before any undo that is due. ' +
      'Call app.enableShutdownHooks() in main.ts.',
  );
}
