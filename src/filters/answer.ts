import type { ArgumentsHost, ExceptionFilter, HttpServer } from '@nestjs/common';
import { catches } from './app-filters.js';
import { callSiteOf } from './call-site.js';
import { logReply } from './log-reply.js';
import type { Failure, Reply } from './reply.js';
import { transportOf } from './transports.js';

/**
 * Logs `error` if it deserves that, and sends `reply`. An input's own error goes to the first of
 * `filters` that catches it, and else to Nest. Returns what a filter must return.
 */
export function answer(
  error: Failure,
  reply: Reply,
  host: ArgumentsHost,
  adapter: HttpServer | undefined,
  filters: readonly ExceptionFilter[] = [],
): unknown {
  logReply(error, reply, callSiteOf(host, error));
  const transport = transportOf(host);
  if (reply.own === undefined) return transport.send(reply, host, adapter);
  const filter = filters.find((candidate) => catches(candidate, reply.own));
  const result: unknown = filter?.catch(reply.own, host);
  // Outside HTTP, Nest takes over from a filter that returns nothing.
  const isHandled = filter && (result !== undefined || host.getType() === 'http');
  return isHandled ? result : transport.passOn(reply, host, adapter);
}
