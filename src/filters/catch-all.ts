import type { ArgumentsHost, ExceptionFilter } from '@nestjs/common';
import { isNestGrpc, methodsOf, type AppFilter } from './app-filters.js';

type Respond = (host: ArgumentsHost) => unknown;

interface BaseFilter {
  handleUnknownError(error: unknown, ...rest: unknown[]): unknown;
}

const responders = new WeakMap<object, Respond>();
const taught = new WeakSet<object>();

/**
 * Has `respond` run where a filter that extends one of Nest's would call `error` unknown and reply
 * 500. The filter still gets the gate's error, so that it reports it or answers it as it likes.
 */
export function replyInsteadOf500(filter: AppFilter, error: object, respond: Respond): void {
  responders.set(error, respond);
  const methods = methodsOf(filter) as BaseFilter;
  if (taught.has(methods)) return;
  taught.add(methods);
  const { handleUnknownError } = methods;
  methods.handleUnknownError = function (unknown, ...rest) {
    const responder = responders.get(unknown as object);
    if (responder) return responder(rest[0] as ArgumentsHost);
    return handleUnknownError.call(this, unknown, ...rest);
  };
}

/** Lets a catch-all filter that extends one of Nest's see `error`, with `respond` as its default. */
export function throughCatchAll(
  filter: ExceptionFilter,
  error: object,
  host: ArgumentsHost,
  respond: Respond,
): unknown {
  if (isNestGrpc(filter)) return respond(host);
  if (host.getType() === 'http') {
    replyInsteadOf500(filter, error, respond);
    return filter.catch(error, host);
  }
  // Nest's filter for microservices does not hand the host on.
  let response: unknown;
  const respondOnce = (): unknown => (response ??= respond(host));
  replyInsteadOf500(filter, error, respondOnce);
  try {
    // Outside HTTP, a filter declines by returning nothing or by throwing the error again.
    return (filter.catch(error, host) as unknown) ?? respondOnce();
  } catch (thrown) {
    if (thrown !== error) throw thrown;
    return respondOnce();
  }
}
