import type { Settings } from '../rules/options.js';
import { show } from '../support/values.js';
import { guard, track } from './host.js';
import type { Job } from './job.js';
import { completion } from '../inputs/observable.js';

/**
 * Readies the undo of a fulfilled job, and returns its trigger. The undo is chained on a promise
 * here, in the caller's async context, because the trigger can come from any other: an abort
 * listener, or an enclosing gate.
 */
export function prepareUndo(
  { key, scheduler }: Job,
  settings: Settings,
  undo: () => unknown,
): () => void {
  const { host, reporter, gate } = scheduler;
  let trigger!: () => void;
  const done = new Promise<void>((resolve) => (trigger = resolve)).then(async () => {
    const startedAt = performance.now();
    let failure: { reason: unknown } | undefined;
    try {
      await completion(undo());
    } catch (reason) {
      failure = { reason };
    }
    const duration = performance.now() - startedAt;
    reporter?.emit('onUndo', {
      key,
      duration,
      status: failure ? 'rejected' : 'fulfilled',
      ...failure,
    });
    if (!failure) return;
    const { reason } = failure;
    await guard(host, `The undo of ${show(key)} in ${show(settings.name ?? gate)}`, async () => {
      if (!settings.onUndoError) throw reason;
      try {
        await settings.onUndoError(reason, key);
      } catch (error) {
        throw AggregateError([reason, error], 'onUndoError failed too', { cause: error });
      }
    });
  });
  return () => {
    track(host, done);
    trigger();
  };
}
