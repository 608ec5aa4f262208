import { HttpException, HttpStatus } from '@nestjs/common';
import { logFailure } from '../logging/logger.js';
import { PromiseLogicError, type ErrorKind } from '../gates/index.js';
import {
  allAlike,
  builtInType,
  causesOf,
  JOURNAL_ERROR,
  messageForClient,
  reasonsBehind,
  RULES,
} from '../gates/internal.js';
import { PromiseForError } from '../results/errors.js';
import { httpStatusOf, passesThrough, publicMessageOf, type Destination } from './own-errors.js';
import { isExceptionClass, optionsFor, type ReplyOptions } from './reply-options.js';
import { percentEncode, remoteVerdict, type Verdict } from './wire.js';

/** The errors that this package replies to. */
export type Failure = PromiseLogicError | PromiseForError;

export const isFailure = (error: unknown): error is Failure =>
  error instanceof PromiseLogicError || error instanceof PromiseForError;

export interface Reply extends Verdict {
  problemDetails: boolean;
  /** The HTTP reply that a function in `errors` made. */
  made?: HttpException;
  /** An input's own error, which goes on to Nest as if no gate stood between. */
  own?: unknown;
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

function contextVerdict({ statusCode, name, errorContext }: PromiseForError): Verdict {
  // An upstream's redirect is no reply that a client could follow.
  const status = statusCode >= 400 ? statusCode : 502;
  return {
    status,
    type: errorContext.type ?? (name === 'PipelineError' ? 'PIPELINE_ERROR' : 'PROMISE_FOR_ERROR'),
    message: errorContext.context ?? statusText(status),
  };
}

const carriedVerdict = (reason: unknown): Verdict | undefined =>
  reason instanceof PromiseForError ? contextVerdict(reason) : remoteVerdict(reason);

/** The verdict of something behind the gate: the journal, another service, a `PromiseForError`. */
function innerVerdict(reasons: unknown[]): Verdict | undefined {
  const journal = reasons.find(
    (reason): reason is PromiseLogicError =>
      reason instanceof PromiseLogicError && reason.type === JOURNAL_ERROR,
  );
  if (journal) return { status: 503, type: JOURNAL_ERROR, message: journal.message };
  const isShared = allAlike(reasons, (reason) => carriedVerdict(reason)?.status);
  return isShared ? carriedVerdict(reasons[0]) : undefined;
}

const isTimeout = (cause: unknown): boolean =>
  cause instanceof PromiseLogicError
    ? cause.kind === 'timeout'
    : allAlike([cause], (one) => (Object(one) as Error).name === 'TimeoutError' || undefined);

const isBuiltIn = (type: string): boolean =>
  ['timeout', 'abort', 'step', 'journal', ...Object.keys(RULES)].some(
    (name) => builtInType(name, 'too-few') === type,
  );

/** Whether a gate wrote it, for want of an `errorMessage`. */
const isStock = (message: string): boolean =>
  Object.keys(RULES).some((name) => message.startsWith(`${name} needs `));

/** What `errors` says for the first of `types` that it has. */
function mapped(
  error: PromiseLogicError,
  types: (string | undefined)[],
  { errors = {} }: ReplyOptions,
): number | HttpException | undefined {
  const type = types.find((one) => one !== undefined && Object.hasOwn(errors, one));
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

/** Applies the rules that docs/errors.md lists, in their order. */
export function replyFor(error: Failure, given: ReplyOptions, destination: Destination): Reply {
  const options = optionsFor(error, given);
  const problemDetails = options.problemDetails ?? false;
  if (error instanceof PromiseForError) return { ...contextVerdict(error), problemDetails };

  const { path } = error;
  const isAborted = error.kind === 'aborted';
  const causes = isAborted ? causesOf(error) : [];
  const kind = causes.some(isTimeout) ? 'timeout' : error.kind;
  const reasons = isAborted ? causes.slice(0, 1) : reasonsBehind(error);
  const inner = innerVerdict(reasons);
  // As among nested gates, the innermost custom type is the one that shows.
  const custom = inner && !isBuiltIn(inner.type) ? inner : undefined;
  const outer = { type: error.type, message: messageForClient(error) };
  const { type, message } = custom ?? (path.length ? outer : (inner ?? outer));
  const reply = { type, message, problemDetails };

  const ownTypes = [error.type, builtInType(error.gate, error.kind), builtInType(error.gate, kind)];
  const types = [custom?.type, ...[...path].reverse(), inner?.type, ...ownTypes];
  const mapping = mapped(error, types, options);
  if (typeof mapping === 'number') return { ...reply, status: mapping };
  if (mapping) return { ...reply, status: mapping.getStatus(), made: mapping };
  if (inner) return { ...reply, status: inner.status };

  const shared = allAlike(reasons, httpStatusOf) ? httpStatusOf(reasons[0]) : undefined;
  const own = passesThrough(reasons, destination, path.length > 0) ? reasons[0] : undefined;
  const said = shared && isStock(message) ? publicMessageOf(reasons[0]) : undefined;
  return { ...reply, message: said ?? message, status: shared ?? STATUS_BY_KIND[kind], own };
}

/** RFC 9457 wants a URI reference. A type that is one keeps its form, and any other becomes one. */
const problemType = (type: string): string =>
  /^(?:[a-z][a-z\d+.-]*:\S|\.{0,2}\/|#)/i.test(type)
    ? type.replace(/%(?![\da-f]{2})|[^\w%.~:/?#[\]@!$&'()*+,;=-]/giu, percentEncode)
    : percentEncode(type);

export const httpBody = ({ status, type, message, problemDetails }: Reply): object =>
  problemDetails
    ? { type: problemType(type), title: statusText(status), status, detail: message }
    : { statusCode: status, error: statusText(status), message, type };
