import { Catch, Inject, Optional, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { PromiseLogicError } from '../gates/index.js';
import { checkOptions } from '../gates/internal.js';
import { PromiseForError } from '../results/errors.js';
import { answer } from './answer.js';
import { REPLY_CHECKS, REPLY_OPTIONS, type ReplyOptions } from './reply-options.js';
import { replyFor } from './reply.js';

/**
 * Turns a failed gate, a `PromiseForError` or a `PipelineError` into a reply. `forRoot` gives every
 * route these replies; this works alone with `@UseFilters`, as a class or as an instance with
 * options of its own.
 */
@Catch(PromiseLogicError, PromiseForError)
export class PromiseLogicExceptionFilter implements ExceptionFilter {
  readonly #options: ReplyOptions | undefined;
  // Properties, so that a subclass keeps its constructor's parameters to itself.
  @Optional() @Inject(HttpAdapterHost) private readonly nestAdapterHost?: HttpAdapterHost;
  @Optional() @Inject(REPLY_OPTIONS) private readonly moduleReplyOptions?: ReplyOptions;

  constructor(options?: ReplyOptions) {
    if (options !== undefined)
      this.#options = checkOptions(options, 'PromiseLogicExceptionFilter', REPLY_CHECKS);
  }

  catch(error: PromiseLogicError | PromiseForError, host: ArgumentsHost): unknown {
    const injected = this.moduleReplyOptions ?? {};
    // A testing module's `useMocker` answers for every token that nobody provides.
    const options =
      this.#options ?? (Reflect.get(Object(injected), REPLY_OPTIONS) === true ? injected : {});
    const reply = replyFor(error, options, { transport: host.getType(), filters: [] });
    return answer(error, reply, host, this.nestAdapterHost?.httpAdapter);
  }
}
