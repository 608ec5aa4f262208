import { HttpException, type Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { catches, filtersOn, isCatchAll, isNestCatchAll, type AppFilter } from './app-filters.js';
import { noteAnswered, type CallSite } from './call-site.js';
import { replyInsteadOf500 } from './catch-all.js';
import type { Dispatcher } from './dispatcher.js';
import { logReply } from './log-reply.js';
import { watchReplies } from './lost-status.js';
import { PromiseLogicExceptionFilter } from './promise-logic.filter.js';
import { replaceErrors } from './replace-errors.js';
import { noteApp } from './reply-options.js';
import { httpBody, isFailure, replyFor, type Failure } from './reply.js';

// Nest's metadata: whether a handler is an `@Sse`, and whether it is a `@MessagePattern`.
const SSE = '__sse__';
const HANDLER_TYPE = 'microservices:handler_type';
const MESSAGE = 1;

/** The metadata that makes a method a handler on each transport. */
const MARKS = {
  http: ['path'],
  rpc: [HANDLER_TYPE],
  ws: ['websockets:message_mapping'],
  graphql: ['graphql:resolver_type', 'graphql:resolve_property'],
};

interface Handler {
  transport: string;
  site: CallSite;
  /** From `@UseFilters`, on the handler and on its class. */
  filters: AppFilter[];
}

/** In mid-stream Nest runs no filter, and shows only the message of an `HttpException`. */
function forStream(error: Failure, site: CallSite, { options }: Dispatcher): unknown {
  const reply = replyFor(error, options, { transport: 'http', filters: [] });
  logReply(error, reply, site);
  const body = httpBody({ ...reply, problemDetails: false });
  return reply.own ?? reply.made ?? new HttpException(body, reply.status);
}

function forFilters(error: Failure, handler: Handler, dispatcher: Dispatcher): unknown {
  const { transport, site, filters: local } = handler;
  const all = [...local, ...(transport === 'ws' ? [] : dispatcher.globalFilters())];
  const taker = all.find((filter) => catches(filter, error));
  const isOurs = taker === PromiseLogicExceptionFilter;
  if (taker && !isOurs && !isCatchAll(taker)) return error;
  // The global filters of a hybrid app need not serve its microservices.
  const filters = transport === 'http' || transport === 'graphql' ? all : local;
  const reply = replyFor(error, dispatcher.options, { transport, filters });
  const answersAsNest = taker && (isOurs || isNestCatchAll(taker)) && local.includes(taker);
  if (reply.own !== undefined) {
    const heir = local.find((filter) => catches(filter, reply.own));
    if (!answersAsNest && (!heir || heir === taker)) return error;
    logReply(error, reply, site);
    return reply.own;
  }
  if (transport === 'http' && answersAsNest && !isOurs)
    replyInsteadOf500(taker, error, (host) => dispatcher.answer(error, reply, host));
  return error;
}

function watchMethod(owner: Type, name: string, dispatcher: Dispatcher): void {
  const method = (owner.prototype as Record<string, () => unknown>)[name];
  const has = (key: string): boolean => Reflect.hasMetadata(key, method);
  const transports = Object.entries(MARKS).filter(([, keys]) => keys.some(has));
  // Another library's handler shows only by its filters.
  if (!transports.length && !filtersOn(method).length) return;
  const filters = filtersOn(owner, method);
  const isMessage = Reflect.getMetadata(HANDLER_TYPE, method) === MESSAGE;
  const isSse = has(SSE);
  if (!isSse && !isMessage && !filters.length) return;

  const transport = transports.length === 1 ? transports[0][0] : 'unknown';
  const isAnswered = transport !== 'rpc' || isMessage;
  const site = { name: `${owner.name}.${name}`, isAnswered, hasLeft: false };
  filters.filter((filter) => isCatchAll(filter) && !isNestCatchAll(filter)).forEach(watchReplies);
  replaceErrors(owner, method, isSse, (error, hasBegun) => {
    if (!isFailure(error)) return error;
    noteApp(error, dispatcher.options);
    if (isMessage) noteAnswered(error);
    if (hasBegun) return forStream(error, site, dispatcher);
    return filters.length ? forFilters(error, { transport, site, filters }, dispatcher) : error;
  });
}

/**
 * Finds the handlers for which a global filter is not enough: an `@Sse`, which can fail in
 * mid-stream, one with filters of its own, and a `@MessagePattern`, which a filter cannot tell from
 * an event. Once, at start-up: a global guard could tell too, but costs every request about 6%.
 */
export function watchHandlers(modules: ModulesContainer, dispatcher: Dispatcher): void {
  const scanner = new MetadataScanner();
  for (const { controllers, providers } of modules.values()) {
    for (const { metatype } of [...controllers.values(), ...providers.values()]) {
      if (!metatype?.prototype) continue;
      for (const name of scanner.getAllMethodNames(metatype.prototype as object))
        watchMethod(metatype as Type, name, dispatcher);
    }
  }
}
