import type { PromiseLogicError } from '../error.js';
import type { GateObserver } from '../observer.js';
import { NO_SETTINGS, type Settings } from '../options.js';
import type { Rule } from '../table.js';

/** What the gates of one app, service or factory share. */
export interface Host {
  defaults?: Settings | undefined;
  observers?: readonly GateObserver[] | undefined;
  /** The undoables and undos that are running, for a shutdown to wait on. None of them rejects. */
  outstanding: Set<Promise<unknown>>;
  log(message: string, error: unknown): void;
  onFailure?(error: PromiseLogicError): void;
}

export const DEFAULT_HOST: Host = {
  outstanding: new Set(),
  log: (message, error) => console.error('%s', message, error),
};

/** Those of the host's defaults that the gate takes. */
export function defaultsFor(rule: Rule, { defaults }: Host): Settings {
  const taken = Object.entries(defaults ?? {}).filter(([key]) => key in rule.takes);
  return taken.length ? Object.fromEntries(taken) : NO_SETTINGS;
}

export function track({ outstanding }: Host, work: Promise<unknown>): void {
  outstanding.add(work);
  void work.then(() => outstanding.delete(work));
}

/** Runs a user's callback whose failure, thrown or rejected, is only to be logged. */
export async function guard(host: Host, what: string, callback: () => unknown): Promise<void> {
  try {
    await callback();
  } catch (error) {
    host.log(`${what} failed`, error);
  }
}
