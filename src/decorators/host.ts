import { Inject, Optional } from '@nestjs/common';
import { DEFAULT_HOST, type Host } from '../gates/engine/host.js';
import { logFailure, logger } from '../logging/logger.js';

/** The token of the app's host, and the property under which a decorated instance gets it. */
export const HOST = Symbol.for('nestjs-promise-logic.host');

/** Serves decorated classes that no module has reached: static methods, and those made with `new`. */
export const BARE_HOST: Host = {
  ...DEFAULT_HOST,
  log: logFailure,
  warn: (message) => logger.warn(message),
};

/** An optional property injection gives each instance its own app's host, with no global state. */
export function injectHost(target: object): void {
  if (typeof target === 'function') return;
  Inject(HOST)(target, HOST);
  Optional()(target, HOST);
}

export const hostOf = (instance: unknown): Host =>
  (instance as { [HOST]?: Host } | undefined)?.[HOST] ?? BARE_HOST;
