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
    if (!filter) return this.#giveOwnErrorOrSend();
    if (!isCatchAll(filter)) return this.#callChosenFilter(filter);

    const { own, status } = this.#decide();
    const extendsNest = extendsNestFilter(filter.instance);
    if (own !== undefined && (extendsNest || this.#anotherFilterWants(own, filter)))
      return this.#giveOwnErrorOrSend();
    warnIfStatusIsLost(filter.instance, status, host, app.warnedFilters);
    return extendsNest ? this.#callNestCatchAll(filter) : this.#callFilter(filter, error);
  }

  /** A filter that has asked for the gate's error gets it, unless it is the package's own. */
  #callChosenFilter(filter: BoundFilter): unknown {
    if (!isInjectedWithModule(filter.instance) || this.app.isGlobal(filter.instance))
      return this.#callFilter(filter, this.error);
    // On a message handler, listing it asks for the gate's payload in place of a global filter's.
    if (this.host.getType() === 'rpc') this.#decide(this.#localFilters());
    return this.#giveOwnErrorOrSend();
  }

  /** A catch-all in `@UseFilters` never gives way to a global filter. */
  #anotherFilterWants(own: unknown, catchAll: BoundFilter): boolean {
    const isGlobal = this.app.isGlobal(catchAll.instance);
    const wanting = filterFor(isGlobal ? this.handler.filters : this.#localFilters(), own);
    return !!wanting && wanting !== catchAll;
  }

  #localFilters(): BoundFilter[] {
    return this.handler.filters.filter(({ instance }) => !this.app.isGlobal(instance));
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
  #decide(filters = this.handler.filters): Reply {
    const destination = { transport: this.host.getType(), filters };
    return (this.#reply ??= replyFor(this.error, this.app.options, destination));
  }
}
