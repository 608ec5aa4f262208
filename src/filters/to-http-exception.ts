import { HttpException } from '@nestjs/common';
import { optionsReader } from '../gates/internal.js';
import { publicMessageOf } from './own-errors.js';
import { overAppOptions, REPLY_CHECKS, type ReplyOptions } from './reply-options.js';
import { httpBody, isFailure, replyFor, statusText } from './reply.js';

const readOptions = optionsReader<ReplyOptions>('toHttpException', REPLY_CHECKS);

/**
 * The exception that stands for the filter's reply, for an app with a filter of its own. An
 * `HttpException` is returned as it is, and any other error becomes a bare 500.
 *
 * @example
 * ```ts
 * @Catch()
 * export class AllErrorsFilter implements ExceptionFilter {
 *   catch(error: unknown, host: ArgumentsHost): void {
 *     const exception = toHttpException(error);
 *     const response = host.switchToHttp().getResponse();
 *     response.status(exception.getStatus()).send({ error: exception.getResponse() });
 *   }
 * }
 * ```
 */
export function toHttpException(error: unknown, options?: ReplyOptions): HttpException {
  const given = readOptions(options);
  if (error instanceof HttpException) return error;
  const exception = (body: object, status: number): HttpException =>
    new HttpException(body, status, { cause: error });
  if (!isFailure(error))
    return exception({ statusCode: 500, message: 'Internal server error' }, 500);
  const reply = replyFor(error, overAppOptions(error, given), { transport: 'http', filters: [] });
  const { status, made, own } = reply;
  if (!own) return made ?? exception(httpBody(reply), status);
  if (own instanceof HttpException) return own;
  const message = publicMessageOf(own) ?? statusText(status);
  return exception({ statusCode: status, message }, status);
}
