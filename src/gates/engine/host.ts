import type { PromiseLogicError } from '../errors/error.js';
import type { GateObserver } from '../types/observer.js';
import { NO_SETTINGS, type Settings } from '../rules/options.js';
import type { Rule } from '../rules/table.js';
import { Outstanding } from './outstanding.js';

/** What the gates of one app, service or factory share. */
export interface Host {
  defaults?: Settings | undefined;
  observers?: readonly GateObserver[] | undefined;
  outstanding: Outstanding;
  log(message: string, error: unknown): void;
  warn(message: string): void;
  onFailure?(error: PromiseLogicError): void;
}

export const DEFAULT_HOST: Host = {
  outstanding: new Outstanding(),
  log: (message, error) => console.error('%s', message, error),
  warn: (message) => console.warn('%s', message),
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
