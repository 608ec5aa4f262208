import { Catch, Inject, Optional, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { PromiseLogicError } from '../gates/index.js';
import { checkOptions } from '../gates/internal.js';
import { PromiseForError } from '../results/errors.js';
import { callSiteOf } from './call-site.js';
import { logReply } from './log-reply.js';
import { REPLY_CHECKS, REPLY_OPTIONS, type ReplyOptions } from './reply-options.js';
import { replyFor } from './reply.js';
import { sendReply } from './transports.js';

// A symbol, not a `#private` field: `instrument.instanceDecorator` may put a Proxy around a filter.
const OWN_OPTIONS = Symbol('options');

/**
 * Turns a failed gate, a `PromiseForError` or a `PipelineError` into a reply. With `forRoot` every
 * handler gets these replies already. Use this filter where there is no module, or to give some
 * routes options of their own.
 *
 * @example
 * ```ts
 * @Controller('coupons')
 * @UseFilters(new PromiseLogicExceptionFilter({ errors: { COUPON_ERROR: 422 } }))
 * export class CouponsController {}
 * ```
 */
@Catch(PromiseLogicError, PromiseForError)
export class PromiseLogicExceptionFilter implements ExceptionFilter {
  // Properties, so that a subclass keeps its constructor's parameters to itself.
  /** @internal */
  @Optional() @Inject(HttpAdapterHost) private readonly nestAdapterHost?: HttpAdapterHost;
  /** @internal */
  @Optional() @Inject(REPLY_OPTIONS) private readonly moduleReplyOptions?: ReplyOptions;

  /** @param options In place of the module's `errors` and `problemDetails`. */
  constructor(options: ReplyOptions | undefined = undefined) {
    // The default keeps Nest 12 from warning of a parameter that it has nothing to inject into.
    if (options === undefined) return;
    const value = checkOptions(options, 'PromiseLogicExceptionFilter', REPLY_CHECKS);
    Object.defineProperty(this, OWN_OPTIONS, { value });
  }

  /** Logs the failure if it deserves that, and replies in the form of the call's transport. */
  catch(error: PromiseLogicError | PromiseForError, host: ArgumentsHost): unknown {
    const own = Reflect.get(this, OWN_OPTIONS) as ReplyOptions | undefined;
    const options = own ?? unlessMocked(this.moduleReplyOptions) ?? {};
    const reply = replyFor(error, options, { transport: host.getType(), filters: [] });
    logReply(error, reply, callSiteOf(host));
    return sendReply(reply, host, { adapter: this.nestAdapterHost?.httpAdapter });
  }
}

/** A testing module's `useMocker` answers for every token that nobody provides. */
const unlessMocked = (injected: unknown): ReplyOptions | undefined =>
  Reflect.get(Object(injected), REPLY_OPTIONS) === true ? (injected as ReplyOptions) : undefined;

/** Whether Nest made `filter` from the class above, and not from a subclass, in an app with `forRoot`. */
export const isInjectedWithModule = (filter: object): boolean =>
  Object.getPrototypeOf(filter) === PromiseLogicExceptionFilter.prototype &&
  !!unlessMocked(Reflect.get(filter, 'moduleReplyOptions'));
