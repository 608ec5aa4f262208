import { Inject, Optional } from '@nestjs/common';
import { DEFAULT_HOST, noop, type Host } from '../gates/internal.js';
import { logFailure, logger } from '../logging/logger.js';

/** The token of the app's host, and the property under which a decorated instance gets it. */
export const HOST = Symbol.for('nestjs-promise-logic.host');

/** A decorated provider may start before the options exist, so it gets a reference to the host. */
export interface HostRef {
  readonly current: Host;
}

/** The token of the app's `HostRef`. */
export const DECORATOR_HOST = Symbol.for('nestjs-promise-logic.decorator-host');

/** The key of a property that is `true` on the hosts that the module makes, in either build. */
export const GENUINE = Symbol.for('nestjs-promise-logic.genuine-host');

/** Serves decorated classes that no module has reached: static methods, and those made with `new`. */
export const BARE_HOST: Host = {
  ...DEFAULT_HOST,
  log: logFailure,
  warn: (message) => logger.warn(message),
};

/** A testing module's `useMocker` answers for every token that nobody provides, ours included. */
export const unlessMocked = <H extends Host | HostRef>(injected: H | undefined): H | undefined =>
  (injected as { [GENUINE]?: unknown } | undefined)?.[GENUINE] === true ? injected : undefined;

// Nest assigns the property, which would make it enumerable: seen by `toEqual`, spreads and logs.
function keepHidden(this: object, injected: HostRef): void {
  const value = unlessMocked(injected);
  Reflect.defineProperty(this, HOST, { value, writable: true, configurable: true });
}

/** An optional property injection gives each instance its own app's host, with no global state. */
export function injectHost(target: object): void {
  if (typeof target === 'function' || Object.hasOwn(target, HOST)) return;
  // Without a getter, V8 reads it slowly enough to add a third to the call of a class made with `new`.
  Object.defineProperty(target, HOST, { get: noop, set: keepHidden, configurable: true });
  Inject(DECORATOR_HOST)(target, HOST);
  Optional()(target, HOST);
}

export const hostOf = (instance: unknown): Host =>
  (instance as { [HOST]?: HostRef } | undefined)?.[HOST]?.current ?? BARE_HOST;
