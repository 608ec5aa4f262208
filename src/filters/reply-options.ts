import { HttpException } from '@nestjs/common';
import type { PromiseLogicError } from '../gates/index.js';
import { checkBoolean, checkNumber, isPlainObject, refuse, type Check } from '../gates/internal.js';

/** A subclass of `HttpException` that has a status of its own, such as `ConflictException`. */
export type HttpExceptionClass = new (message: string) => HttpException;

/** A status, an `HttpException` class to take the status from, or a function that makes the reply. */
export type ErrorMapping =
  number | `${number}` | HttpExceptionClass | ((error: PromiseLogicError) => HttpException);

/** How failed gates are answered. The module, the filter and `toHttpException` all take these. */
export interface ReplyOptions {
  /** The reply for each error `type`. */
  errors?: Readonly<Record<string, ErrorMapping | undefined>> | undefined;
  /** Reply with RFC 9457 `application/problem+json`. */
  problemDetails?: boolean | undefined;
}

/** The token of the options that `forRoot` was given, and a key that is `true` on them. */
export const REPLY_OPTIONS = Symbol.for('nestjs-promise-logic.reply-options');

export const isExceptionClass = (mapping: unknown): mapping is HttpExceptionClass =>
  typeof mapping === 'function' && mapping.prototype instanceof HttpException;

const checkStatus = checkNumber(
  'a status from 400 to 599, an HttpException class or a function',
  (status) => Number.isInteger(status) && status >= 400 && status <= 599,
);

function checkMapping(mapping: unknown, name: string): unknown {
  if (mapping === HttpException)
    refuse(name, mapping, 'a subclass of HttpException, which has a status');
  return typeof mapping === 'function' ? mapping : checkStatus(mapping, name);
}

export const REPLY_CHECKS: Record<keyof ReplyOptions, Check> = {
  errors(errors, name) {
    if (!isPlainObject(errors)) return refuse(name, errors, 'an object that maps error types');
    return Object.fromEntries(
      Object.entries(errors)
        .filter(([, mapping]) => mapping !== undefined)
        .map(([type, mapping]) => [type, checkMapping(mapping, `${name}.${type}`)]),
    );
  },
  problemDetails: checkBoolean,
};

type Origin = ReplyOptions & { name?: string | undefined };

const origins = new WeakMap<object, Origin>();

/** Notes the module instance whose gate failed, so that its options hold wherever the error goes. */
export function noteOrigin(error: PromiseLogicError, origin: Origin): void {
  origins.set(error, origin);
}

const layered = (under: ReplyOptions, over: ReplyOptions): ReplyOptions => ({
  errors: { ...under.errors, ...over.errors },
  problemDetails: over.problemDetails ?? under.problemDetails,
});

/** The options for one error: a named instance's come first, then `given`, then the root module's. */
export function optionsFor(error: object, given: ReplyOptions): ReplyOptions {
  const origin = origins.get(error) ?? {};
  return origin.name === undefined ? layered(origin, given) : layered(given, origin);
}

const apps = new WeakMap<object, ReplyOptions>();

/** Notes the app whose filters are about to get `error`. A plain function's has no other tie to it. */
export function noteApp(error: object, options: ReplyOptions): void {
  apps.set(error, options);
}

export const overAppOptions = (error: object, given: ReplyOptions): ReplyOptions =>
  layered(apps.get(error) ?? {}, given);
