import { logger } from '../logging/logger.js';

const warned = new Set<string>();

/**
 * Says, once, that Nest or Node lacks something that this folder relies on. The caller goes on
 * without it: a missing internal never stops an app.
 */
export function warnMissing(internal: string, loss: string): void {
  if (warned.has(internal)) return;
  warned.add(internal);
  logger.warn(`nestjs-promise-logic cannot use ${internal} in this app, so ${loss}.`);
}
