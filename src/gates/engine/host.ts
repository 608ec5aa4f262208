import type { PromiseLogicError } from '../errors/error.js';
import { redact } from '../support/redact.js';
import { traceOf } from '../errors/describe.js';
import { NO_SETTINGS, type Settings } from '../rules/options.js';
import type { Rule } from '../rules/table.js';
import { testing } from '../support/test-hooks.js';
import { isObject } from '../support/values.js';
import type { GateObserver } from '../types/observer.js';
import { outsideScopes } from '../scope/current.js';
import type { Policy } from '../scope/policy.js';
import { Outstanding } from './outstanding.js';

/** What the gates of one app, service or factory share. */
export interface Host {
  defaults?: Settings | undefined;
  observers?: readonly GateObserver[] | undefined;
  outstanding: Outstanding;
  log(message: string, error: unknown): void;
  warn(message: string): void;
  onFailure?(error: PromiseLogicError): void;
  /** Whether the caller is inside a database transaction, as far as the app can tell. */
  isInTransaction?(): boolean;
}

/** The console prints every property of an error, and an HTTP client's error holds its headers. */
function printable(error: unknown): unknown {
  if (error instanceof AggregateError)
    return AggregateError(error.errors.map(printable), redact(error.message));
  if (isObject(error)) return traceOf(error);
  return typeof error === 'string' ? redact(error) : error;
}

const UNOWNED = Symbol.for('nestjs-promise-logic.outstanding.2');

export const DEFAULT_HOST: Host = {
  // On the global object, so that an app waits for the plain functions of either build.
  outstanding: ((globalThis as { [UNOWNED]?: Outstanding })[UNOWNED] ??= new Outstanding()),
  log(message, error) {
    if (!testing.hooks?.isInjected(error)) console.error('%s', message, printable(error));
  },
  warn: (message) => console.warn('%s', message),
};

/** False for the plain functions of either build, and for those of a factory. */
export const hasApp = (host: Host): boolean => host.outstanding !== DEFAULT_HOST.outstanding;

/** Those of the host's defaults that the gate takes. */
export function defaultsFor(rule: Rule, { defaults }: Host): Settings {
  const taken = Object.entries(defaults ?? {})
    .filter(([key]) => key in rule.takes)
    .map(([key, value]) => [key === 'timeout' ? 'defaultTimeout' : key, value]);
  return taken.length ? (Object.fromEntries(taken) as Settings) : NO_SETTINGS;
}

/** Inside an `atomic`, all work logs as that does: to its app's log, and under its name. */
export function loggerOf({ host, policy }: { host: Host; policy: Policy }): Pick<Host, 'log'> {
  return policy.log ? { log: policy.log } : host;
}

// Names and keys can come from request data.
const MAX_WARNINGS = 100;
const warned = new WeakMap<Host, Set<string>>();

export function warnOnce(host: Host, message: string): void {
  const said = warned.get(host) ?? new Set<string>();
  if (said.has(message) || said.size >= MAX_WARNINGS) return;
  warned.set(host, said.add(message));
  host.warn(message);
}

/** Runs a user's callback outside every scope. Its failure, thrown or rejected, is only logged. */
export async function callSafely(
  host: Pick<Host, 'log'>,
  what: string,
  callback: () => unknown,
): Promise<void> {
  try {
    await outsideScopes(callback);
  } catch (error) {
    host.log(`${what} failed`, error);
  }
}
