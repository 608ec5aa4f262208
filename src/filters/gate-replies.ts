import {
  Catch,
  HttpException,
  Module,
  type ArgumentsHost,
  type ExceptionFilter,
} from '@nestjs/common';
import { ApplicationConfig, ExternalContextCreator, HttpAdapterHost } from '@nestjs/core';
import { PromiseLogicError } from '../gates/index.js';
import { useFirstFilter, type Handler } from '../nest-internals/exception-filters.js';
import { prepareSseErrors, type StreamErrorMapper } from '../nest-internals/sse.js';
import { PromiseForError } from '../results/errors.js';
import { FailedCall, type App } from './failed-call.js';
import { logReply } from './log-reply.js';
import type { ReplyOptions } from './reply-options.js';
import { httpBody, isFailure, replyFor, type Failure } from './reply.js';

const FAILURES = [PromiseLogicError, PromiseForError];

const UNKNOWN_HANDLER: Handler = { filters: [], isMessagePattern: true, baseFilter: undefined };

/** Replies where Nest's internals did not let the module come before the app's own filters. */
@Catch(...FAILURES)
class FallbackFilter implements ExceptionFilter {
  constructor(private readonly app: App) {}

  catch(error: Failure, host: ArgumentsHost): unknown {
    return new FailedCall(error, host, UNKNOWN_HANDLER, this.app).handle();
  }
}

/** In mid-stream Nest runs no filter, and shows only the message of an `HttpException`. */
function toStreamError(error: unknown, name: string, options: ReplyOptions): unknown {
  if (!isFailure(error)) return error;
  const reply = replyFor(error, options, { transport: 'http', filters: [] });
  logReply(error, reply, { name, isAnswered: true, hasLeft: false });
  const body = httpBody({ ...reply, problemDetails: false });
  return reply.own ?? reply.made ?? new HttpException(body, reply.status);
}

/** Gives one app its replies for failed gates, once a module has asked for them. */
export class GateReplies {
  private app: App | undefined;

  constructor(
    private readonly contexts: ExternalContextCreator,
    private readonly adapterHost: HttpAdapterHost,
    private readonly config: ApplicationConfig | undefined,
    private readonly mapSseErrors: (mapper: StreamErrorMapper) => void,
  ) {}

  /** The options of `forRoot` replace any others. Of the others, the first stay. */
  enable(options: ReplyOptions, { isRoot = false } = {}): void {
    if (!this.app) this.app = this.install(options);
    else if (isRoot) this.app.options = options;
  }

  private install(options: ReplyOptions): App {
    const { config, adapterHost } = this;
    const app: App = {
      options,
      adapterHost,
      isGlobal: (filter) => !!config?.getGlobalFilters().includes(filter),
      warnedFilters: new WeakSet(),
    };
    // Not an APP_FILTER, which `filter: false` in async options could not leave out.
    config?.addGlobalFilter(new FallbackFilter(app));
    useFirstFilter(this.contexts, {
      types: FAILURES,
      catch(error, host, handler) {
        const filters = handler.filters.filter((one) => !(one.instance instanceof FallbackFilter));
        return new FailedCall(error as Failure, host, { ...handler, filters }, app).handle();
      },
    });
    this.mapSseErrors((error, name) => toStreamError(error, name, app.options));
    return app;
  }
}

/** Provides one `GateReplies` for the app, however many modules import it. */
@Module({
  providers: [
    {
      provide: GateReplies,
      // Early releases of Nest 10 give an application context no config.
      inject: [ExternalContextCreator, HttpAdapterHost, ApplicationConfig],
      useFactory: async (
        contexts: ExternalContextCreator,
        adapterHost: HttpAdapterHost,
        config: ApplicationConfig | undefined,
      ) => new GateReplies(contexts, adapterHost, config, await prepareSseErrors(contexts)),
    },
  ],
  exports: [GateReplies],
})
export class PromiseLogicRepliesModule {}
