import type { ArgumentsHost, ExceptionFilter } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import {
  extendsNestFilter,
  isNestGrpcFilter,
  replaceDefaultReply,
} from '../nest-internals/base-filters.js';
import type { BoundFilter, Handler } from '../nest-internals/exception-filters.js';
import { filterFor, isCatchAll } from './app-filters.js';
import { callSiteOf, noteAnswered } from './call-site.js';
import { logReply } from './log-reply.js';
import { warnIfStatusIsLost } from './lost-status.js';
import { isInjectedWithModule } from './promise-logic.filter.js';
import { noteApp, type ReplyOptions } from './reply-options.js';
import { replyFor, type Failure, type Reply } from './reply.js';
import { sendReply } from './transports.js';

/** What the failed calls of one app share. */
export interface App {
  options: ReplyOptions;
  adapterHost: HttpAdapterHost;
  isGlobal(filter: ExceptionFilter): boolean;
  warnedFilters: WeakSet<object>;
}

/**
 * One call that a gate has failed. It decides who answers: one of the app's filters, with the
 * gate's error or with an input's own, or else the module. docs/errors.md has this as a table.
 */
export class FailedCall {
  #reply: Reply | undefined;
  #isLogged = false;
  #sent: { result: unknown } | undefined;

  constructor(
    private readonly error: Failure,
    private readonly host: ArgumentsHost,
    private readonly handler: Handler,
    private readonly app: App,
  ) {}

  /** Returns what a filter must return. */
  handle(): unknown {
    const { error, host, handler, app } = this;
    noteApp(error, app.options);
    if (handler.isMessagePattern) noteAnswered(host);
    const filter = filterFor(handler.filters, error);
    if (!filter || this.#standsForModule(filter)) return this.#giveOwnErrorOrSend();
    if (!isCatchAll(filter)) return this.#callFilter(filter, error);

    const { own, status } = this.#decide();
    const isNests = extendsNestFilter(filter.instance);
    if (own !== undefined) {
      const ownFilter = filterFor(handler.filters, own) ?? filter;
      if (isNests || ownFilter !== filter) return this.#giveOwnErrorOrSend();
    }
    warnIfStatusIsLost(filter.instance, status, host, app.warnedFilters);
    return isNests ? this.#callNestCatchAll(filter) : this.#callFilter(filter, error);
  }

  /** `@UseFilters(PromiseLogicExceptionFilter)` asks for the module's reply. */
  #standsForModule({ instance }: BoundFilter): boolean {
    return isInjectedWithModule(instance) && !this.app.isGlobal(instance);
  }

  #giveOwnErrorOrSend(): unknown {
    const { own } = this.#decide();
    const filter = own === undefined ? undefined : filterFor(this.handler.filters, own);
    if (!filter) return this.#send();
    this.#log();
    return this.#sendIfDeclined(this.#callFilter(filter, own));
  }

  #callNestCatchAll(filter: BoundFilter): unknown {
    if (isNestGrpcFilter(filter.instance)) return this.#send();
    try {
      return this.#sendIfDeclined(this.#callFilter(filter, this.error));
    } catch (thrown) {
      // Outside HTTP, a filter also declines by throwing the error again.
      if (thrown !== this.error || this.host.getType() === 'http') throw thrown;
      return this.#send();
    }
  }

  #callFilter({ instance }: BoundFilter, thrown: unknown): unknown {
    const { error, host, handler } = this;
    replaceDefaultReply({ error, host, filter: instance }, handler.baseFilter, () => this.#send());
    return instance.catch(thrown, host);
  }

  /** Where a filter's result is the reply, a filter declines by returning nothing. */
  #sendIfDeclined(result: unknown): unknown {
    const writesItself = this.host.getType() === 'http' || this.host.getType() === 'ws';
    return writesItself ? result : (result ?? this.#send());
  }

  #send(): unknown {
    this.#log();
    const nest = { adapter: this.app.adapterHost.httpAdapter, baseFilter: this.handler.baseFilter };
    return (this.#sent ??= { result: sendReply(this.#decide(), this.host, nest) }).result;
  }

  #log(): void {
    if (!this.#isLogged) logReply(this.error, this.#decide(), callSiteOf(this.host));
    this.#isLogged = true;
  }

  /** Only once, and only if needed: it may call a function in the user's `errors`. */
  #decide(): Reply {
    const destination = { transport: this.host.getType(), filters: this.handler.filters };
    return (this.#reply ??= replyFor(this.error, this.app.options, destination));
  }
}
