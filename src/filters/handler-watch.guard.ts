import { HttpException, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { catches, filtersOn, isNestCatchAll, type AppFilter } from './app-filters.js';
import { noteRequest, type CallSite } from './call-site.js';
import { replyInsteadOf500 } from './catch-all.js';
import type { Dispatcher } from './dispatcher.js';
import { logReply } from './log-reply.js';
import { PromiseLogicExceptionFilter } from './promise-logic.filter.js';
import { replaceErrors } from './replace-errors.js';
import { httpBody, isFailure, replyFor, type Failure } from './reply.js';

// Nest's metadata: whether a handler is an `@Sse`, and whether it is a `@MessagePattern`.
const SSE = '__sse__';
const HANDLER_TYPE = 'microservices:handler_type';
const MESSAGE = 1;

interface Handler {
  transport: string;
  site: CallSite;
  /** From `@UseFilters`, on the handler and on its class. */
  filters: AppFilter[];
}

/**
 * Refuses nothing. A filter is not told whose error it has, and a guard is the cheapest way to learn
 * it. Two kinds of handler are out of a global filter's reach, and have their errors replaced at the
 * source: an `@Sse` in mid-stream, and one with filters of its own.
 */
export class HandlerWatchGuard implements CanActivate {
  readonly #seen = new WeakMap<object, Handler>();

  constructor(private readonly dispatcher: Dispatcher) {}

  canActivate(context: ExecutionContext): true {
    const { transport, site } = this.#seen.get(context.getHandler()) ?? this.#meet(context);
    if (transport === 'rpc' && site.isAnswered) noteRequest(context);
    return true;
  }

  #meet(context: ExecutionContext): Handler {
    const [owner, method, transport] = [
      context.getClass(),
      context.getHandler(),
      context.getType(),
    ];
    const isAnswered = transport !== 'rpc' || Reflect.getMetadata(HANDLER_TYPE, method) === MESSAGE;
    const site = { name: `${owner?.name}.${method.name}`, isAnswered, hasLeft: false };
    const handler = { transport, site, filters: owner ? filtersOn(owner, method) : [] };
    const isSse = Boolean(Reflect.getMetadata(SSE, method));
    if (isSse || handler.filters.length) {
      replaceErrors(method as () => unknown, (error, hasBegun) => {
        if (!isFailure(error)) return error;
        return isSse && hasBegun ? this.#forStream(error, site) : this.#forFilters(error, handler);
      });
    }
    this.#seen.set(method, handler);
    return handler;
  }

  /** In mid-stream Nest runs no filter, and shows only the message of an `HttpException`. */
  #forStream(error: Failure, site: CallSite): unknown {
    const reply = replyFor(error, this.dispatcher.options, { transport: 'http', filters: [] });
    logReply(error, reply, site);
    const body = httpBody({ ...reply, problemDetails: false });
    return reply.own ?? reply.made ?? new HttpException(body, reply.status);
  }

  #forFilters(error: Failure, { transport, site, filters: local }: Handler): unknown {
    const { dispatcher } = this;
    const filters = [...local, ...(transport === 'ws' ? [] : dispatcher.globalFilters())];
    const taker = filters.find((filter) => catches(filter, error));
    if (taker && taker !== PromiseLogicExceptionFilter && !isNestCatchAll(taker)) return error;
    const reply = replyFor(error, dispatcher.options, { transport, filters });
    if (reply.own !== undefined) {
      if (!local.some((filter) => filter === taker || catches(filter, reply.own))) return error;
      logReply(error, reply, site);
      return reply.own;
    }
    if (transport === 'http' && taker && local.includes(taker) && isNestCatchAll(taker))
      replyInsteadOf500(taker, error, (host) => dispatcher.answer(error, reply, host));
    return error;
  }
}
