import { HttpException, HttpStatus } from '@nestjs/common';
import { logFailure } from '../logging/logger.js';
import { optionsReader } from '../gates/support/arguments.js';
import { builtInType } from '../gates/engine/failure.js';
import { PromiseLogicError, type ErrorKind } from '../gates/errors/error.js';
import { PromiseForError } from '../results/errors.js';
import { isExceptionClass, optionsFor, REPLY_CHECKS, type ReplyOptions } from './reply-options.js';

/** What a caller is told, on any transport. */
export interface Reply {
  status: number;
  type: string;
  message: string;
  problemDetails: boolean;
  /** Set where the app made the HTTP reply itself; that is sent as it is. */
  exception?: HttpException;
}

export const STATUS_BY_KIND: Record<ErrorKind, number> = {
  'too-few': 502,
  'too-many': 409,
  split: 409,
  timeout: 504,
  aborted: 499,
};

export function statusText(status: number): string {
  const constant = status === 499 ? 'CLIENT_CLOSED_REQUEST' : (HttpStatus[status] ?? 'ERROR');
  return constant
    .replace(
      /_?([A-Z])([A-Z]*)/g,
      (_, first: string, rest: string) => ` ${first}${rest.toLowerCase()}`,
    )
    .trim();
}

function mapped(
  error: PromiseLogicError,
  { errors = {} }: ReplyOptions,
): number | HttpException | undefined {
  const types = [...error.path.reverse(), builtInType(error.gate, error.kind)];
  const type = types.find((candidate) => Object.hasOwn(errors, candidate));
  if (type === undefined) return undefined;
  const mapping = errors[type];
  try {
    if (typeof mapping !== 'function') return Number(mapping);
    if (isExceptionClass(mapping)) return new mapping(error.message).getStatus();
    const exception: unknown = mapping(error);
    if (exception instanceof HttpException) return exception;
    throw new TypeError('It must return an HttpException');
  } catch (fault) {
    logFailure(`The mapping errors.${type} failed`, fault);
    return undefined;
  }
}

/** The `HttpException` whose status every rejection shares, through any depth of gates. */
function sharedException(error: PromiseLogicError): HttpException | undefined {
  let shared: HttpException | undefined;
  const reasons = new Set<unknown>([error]);
  for (const reason of reasons) {
    if (reason instanceof HttpException) {
      shared ??= reason;
      if (shared.getStatus() !== reason.getStatus()) return undefined;
    } else if (
      reason instanceof PromiseLogicError &&
      reason.kind === 'too-few' &&
      reason.errors.length
    ) {
      for (const inner of reason.errors) reasons.add(inner);
    } else {
      return undefined;
    }
  }
  return shared;
}

export function replyFor(error: PromiseLogicError | PromiseForError, given: ReplyOptions): Reply {
  const options = optionsFor(error, given);
  const problemDetails = options.problemDetails ?? false;
  if (error instanceof PromiseForError) {
    // An upstream's redirect is no reply that a client could follow.
    const status = error.statusCode >= 400 ? error.statusCode : 502;
    const fallback = error.name === 'PipelineError' ? 'PIPELINE_ERROR' : 'PROMISE_FOR_ERROR';
    const { type, context } = error.errorContext;
    return {
      status,
      type: type ?? fallback,
      message: context ?? statusText(status),
      problemDetails,
    };
  }
  const { type, message } = error;
  const found = mapped(error, options) ?? sharedException(error) ?? STATUS_BY_KIND[error.kind];
  return typeof found === 'number'
    ? { status: found, type, message, problemDetails }
    : { status: found.getStatus(), type, message, problemDetails: false, exception: found };
}

export function httpBody({ status, type, message, problemDetails, exception }: Reply): object {
  const response = exception?.getResponse();
  if (response !== undefined) {
    return typeof response === 'object' ? response : { statusCode: status, message: response };
  }
  return problemDetails
    ? { type: encodeURIComponent(type), title: statusText(status), status, detail: message }
    : { statusCode: status, error: statusText(status), message, type };
}

const readOptions = optionsReader<ReplyOptions>('toHttpException', REPLY_CHECKS);

/**
 * The exception that stands for the filter's reply, for an app with a filter of its own. An
 * `HttpException` is returned as it is, and any other error becomes a bare 500.
 */
export function toHttpException(error: unknown, options?: ReplyOptions): HttpException {
  const given = readOptions(options);
  if (error instanceof HttpException) return error;
  if (!(error instanceof PromiseLogicError || error instanceof PromiseForError)) {
    return new HttpException({ statusCode: 500, message: 'Internal server error' }, 500, {
      cause: error,
    });
  }
  const reply = replyFor(error, given);
  return reply.exception ?? new HttpException(httpBody(reply), reply.status, { cause: error });
}
