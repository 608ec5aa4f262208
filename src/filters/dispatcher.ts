import { Catch, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { PromiseLogicError } from '../gates/index.js';
import { PromiseForError } from '../results/errors.js';
import { answer } from './answer.js';
import { catches, isCatchAll, isNestCatchAll } from './app-filters.js';
import { throughCatchAll } from './catch-all.js';
import { warnIfLost } from './lost-status.js';
import { noteApp, type ReplyOptions } from './reply-options.js';
import { replyFor, type Failure, type Reply } from './reply.js';

/**
 * The module's filter. It stands before the app's global filters, yet gives way to each that would
 * have caught the error: only from there can it give them an input's own error in the gate's place.
 */
@Catch(PromiseLogicError, PromiseForError)
export class Dispatcher implements ExceptionFilter {
  constructor(
    readonly options: ReplyOptions,
    /** The app's own global filters, in the order in which Nest tries them. */
    readonly globalFilters: () => ExceptionFilter[],
    private readonly adapterHost: HttpAdapterHost | undefined,
  ) {}

  catch(error: Failure, host: ArgumentsHost): unknown {
    noteApp(error, this.options);
    const filters = this.globalFilters();
    const takerOf = (thrown: unknown): ExceptionFilter | undefined =>
      filters.find((filter) => catches(filter, thrown));
    const taker = takerOf(error);
    if (taker && !isCatchAll(taker)) return taker.catch(error, host);
    const reply = replyFor(error, this.options, { transport: host.getType(), filters });
    const heir = reply.own === undefined ? undefined : takerOf(reply.own);
    if (taker && !isNestCatchAll(taker) && (!heir || heir === taker)) {
      warnIfLost(taker, error, host);
      return taker.catch(error, host);
    }
    if (!taker || reply.own !== undefined) return this.answer(error, reply, host, filters);
    return throughCatchAll(taker, error, host, (call) => this.answer(error, reply, call));
  }

  answer(error: Failure, reply: Reply, host: ArgumentsHost, filters?: ExceptionFilter[]): unknown {
    return answer(error, reply, host, this.adapterHost?.httpAdapter, filters);
  }
}
