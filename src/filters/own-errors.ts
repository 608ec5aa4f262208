import { HttpException } from '@nestjs/common';
import { allAlike, isGateFailure, isPlainObject, tagOf } from '../gates/internal.js';
import type { BoundFilter } from '../nest-internals/exception-filters.js';
import { isCatchAll, listsClassOf } from './app-filters.js';

/** Where an error is going: the type of Nest's context, and the app's filters there. */
export interface Destination {
  transport: string;
  filters: readonly BoundFilter[];
}

type Fields = Record<string, unknown>;

// By name, since the packages of these classes need not be installed.
const OWN_CLASSES: Record<string, string[] | undefined> = {
  rpc: ['RpcException', 'GrpcException'],
  ws: ['WsException'],
  graphql: ['GraphQLError', 'ErrorWithProps'],
};

function isOwnClass(reason: unknown, transport: string): boolean {
  let link = Object.getPrototypeOf(Object(reason)) as object | null;
  for (; link; link = Object.getPrototypeOf(link) as object | null) {
    if (OWN_CLASSES[transport]?.includes(link.constructor?.name)) return true;
  }
  return false;
}

/** What must agree for one of a transport's own errors to speak for the others. */
function codeOf(reason: unknown, transport: string): string | undefined {
  if (!isOwnClass(reason, transport)) return undefined;
  const error = reason as Error & { getError?(): unknown; extensions?: unknown };
  const { code, statusCode, status } = Object(error.getError?.() ?? error.extensions) as Fields;
  return `${error.constructor.name} ${String(code ?? statusCode ?? status)}`;
}

// A 499 tells of the other service's caller, which is not ours.
const isErrorStatus = (status: unknown): status is number =>
  Number.isInteger(status) && Number(status) >= 400 && Number(status) < 600 && status !== 499;

/**
 * The status of an `HttpException`, of an error from the `http-errors` package, or of a plain
 * `{ statusCode, message }`, as a microservice sends. On any other error, such as an HTTP client's,
 * a status is what the upstream said to us.
 */
export function httpStatusOf(reason: unknown): number | undefined {
  if (reason instanceof HttpException) return reason.getStatus();
  const { expose, status, statusCode, message } = Object(reason) as Fields;
  if (typeof expose === 'boolean' && typeof status === 'number' && status === statusCode)
    return status;
  const isPayload = isPlainObject(reason) && typeof message === 'string' && message !== '';
  return isPayload && isErrorStatus(statusCode) ? statusCode : undefined;
}

/** For a reason that has such a status: its message, if that was written for a client. */
export function publicMessageOf(reason: unknown): string | undefined {
  const { expose, message } = reason as Error & { expose?: boolean };
  // An exception made from an error takes that error's message.
  const body = reason instanceof HttpException ? reason.getResponse() : undefined;
  return expose === false || body instanceof Error || tagOf(body) === 'Error' ? undefined : message;
}

/**
 * Whether the first of `reasons` goes on to Nest in the gate's place. A gate with an `errorType` has
 * said what its failure means, so the app's own classes of error do not get past it.
 */
export function passesThrough(
  reasons: unknown[],
  { transport, filters }: Destination,
  isTyped: boolean,
): boolean {
  const [first] = reasons;
  const filterFor = (reason: unknown): BoundFilter | undefined =>
    filters.find((filter) => !isCatchAll(filter) && listsClassOf(filter, reason));
  if (allAlike(reasons, httpStatusOf)) {
    if (transport === 'graphql' && first instanceof HttpException) return true;
    return transport === 'http' || filterFor(first) !== undefined;
  }
  if (allAlike(reasons, (reason) => codeOf(reason, transport))) return true;
  const isAppError = (reason: unknown): boolean =>
    !isGateFailure(reason) && !httpStatusOf(reason) && !isOwnClass(reason, transport);
  return (
    !isTyped && allAlike(reasons, (reason) => (isAppError(reason) ? filterFor(reason) : undefined))
  );
}
