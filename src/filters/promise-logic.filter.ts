import { Catch, Inject, Optional, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { logger } from '../logging/logger.js';
import { checkOptions } from '../gates/support/arguments.js';
import { PromiseLogicError } from '../gates/errors/error.js';
import { oneLine } from '../gates/support/values.js';
import { PromiseForError } from '../results/errors.js';
import { REPLY_CHECKS, REPLY_OPTIONS, type ReplyOptions } from './reply-options.js';
import { replyFor } from './reply.js';
import { send } from './transports.js';

/**
 * Turns a failed gate, a `PromiseForError` or a `PipelineError` into a reply. `forRoot` installs it;
 * it also works alone with `@UseFilters`, as a class or as an instance with options of its own.
 */
@Catch(PromiseLogicError, PromiseForError)
export class PromiseLogicExceptionFilter implements ExceptionFilter {
  readonly #options: ReplyOptions;

  constructor(@Optional() @Inject(REPLY_OPTIONS) options?: ReplyOptions) {
    this.#options = checkOptions(options, 'PromiseLogicExceptionFilter', REPLY_CHECKS);
  }

  catch(error: PromiseLogicError | PromiseForError, host: ArgumentsHost): unknown {
    const reply = replyFor(error, this.#options);
    if (reply.status >= 500) {
      logger.error(
        error instanceof PromiseLogicError
          ? error.explain()
          : `${oneLine(reply.message)}: ${oneLine(error.message)}`,
      );
    }
    return send(reply, host);
  }
}
