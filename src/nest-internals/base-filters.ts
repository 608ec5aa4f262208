// A catch-all filter that extends one of Nest's, as Sentry's does, has to see a gate's error so
// that it can report it. When it then calls `super.catch`, Nest would reply 500. So Nest's own
// classes are wrapped, and send the gate's reply for an error that the module has handed on.
import type { ArgumentsHost, ExceptionFilter, Type } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { warnMissing } from './missing.js';
import { wrapOnce, type Method } from './wrap.js';

/** By error, and then by call: several requests, even of several apps, may fail with one error. */
const replies = new WeakMap<object, WeakMap<object, () => unknown>>();

const sendOurReply = (original: Method): Method =>
  function (error, ...rest) {
    const byCall = replies.get(error as object);
    // Outside HTTP, `handleUnknownError` is given no host.
    const send = byCall?.get((rest[0] as Partial<ArgumentsHost> | undefined)?.getArgs?.() ?? this);
    return send ? send() : original.call(this, error, ...rest);
  };

function wrapBaseFilter({ name, prototype }: Type): void {
  const wrapped = ['catch', 'handleUnknownError'].filter((method) =>
    wrapOnce(prototype as object, method, sendOurReply),
  );
  if (!wrapped.length)
    warnMissing(`${name}.catch`, 'a filter that extends that class replies 500 to a failed gate');
}

/** Has `send` run if `filter` leaves `error` to Nest's own filter, in the call of `host`. */
export function replaceDefaultReply(
  call: { error: object; host: ArgumentsHost; filter: ExceptionFilter },
  baseFilter: Type<ExceptionFilter> | undefined,
  send: () => unknown,
): void {
  wrapBaseFilter(BaseExceptionFilter);
  if (baseFilter) wrapBaseFilter(baseFilter);
  const byCall = replies.get(call.error) ?? new WeakMap<object, () => unknown>();
  replies.set(call.error, byCall.set(call.host.getArgs(), send).set(call.filter, send));
}

/** Whether it is Nest 12's `GrpcExceptionFilter`, whose package need not be installed. */
export const isNestGrpcFilter = (filter: ExceptionFilter): boolean =>
  'serializeRpcException' in filter &&
  (Object.getPrototypeOf(filter) as object).constructor.name === 'GrpcExceptionFilter';

/** Whether it is, or extends, Nest's filter for some transport. */
export const extendsNestFilter = (filter: ExceptionFilter): boolean =>
  'handleUnknownError' in filter || isNestGrpcFilter(filter);
