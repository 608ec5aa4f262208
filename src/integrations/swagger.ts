import { isExceptionClass, REPLY_CHECKS, type ReplyOptions } from '../filters/reply-options.js';
import { STATUS_BY_KIND, statusText } from '../filters/reply.js';
import {
  builtInType,
  checkOptions,
  checkText,
  failureKinds,
  refuse,
  RULES,
  STEP_RULE,
} from '../gates/internal.js';
import { addReplies } from './swagger-routes.js';

function statusesOf(type: string, { errors = {} }: ReplyOptions): number[] {
  const mapping = Object.hasOwn(errors, type) ? errors[type] : undefined;
  if (typeof mapping === 'number') return [mapping];
  if (isExceptionClass(mapping)) return [new mapping(type).getStatus()];
  if (mapping)
    refuse(`@ApiGateErrors: errors.${type}`, mapping, 'a status or an HttpException class');
  if (type === 'JOURNAL_ERROR') return [503];
  const statuses = [...Object.values(RULES), STEP_RULE].flatMap((rule) =>
    [...failureKinds(rule), 'timeout' as const, 'aborted' as const]
      .filter((kind) => builtInType(rule.name, kind) === type)
      .map((kind) => STATUS_BY_KIND[kind]),
  );
  if (!statuses.length)
    refuse('@ApiGateErrors: type', type, 'a built-in type, or one that "errors" maps');
  return statuses;
}

/**
 * Documents the replies that a route gives for these error types; with none, the 409, 502 and 504
 * of any gate. A last argument takes the module's `errors` and `problemDetails`. It adds to
 * whatever else documents the route, in any order.
 *
 * @example
 * ```ts
 * @Controller('payments')
 * @ApiGateErrors('XOR_ERROR', 'COUPON_ERROR', { errors: { COUPON_ERROR: 422 } })
 * class PaymentsController {}
 * ```
 */
export function ApiGateErrors(
  ...args: string[] | [...string[], ReplyOptions]
): MethodDecorator & ClassDecorator {
  const last = typeof args.at(-1) === 'object' ? args.pop() : undefined;
  const options = checkOptions<ReplyOptions>(last, '@ApiGateErrors', REPLY_CHECKS);
  const types = args.map((type) => checkText(type, '@ApiGateErrors: type'));
  const byStatus = new Map<number, Set<string>>(
    types.length ? [] : [409, 502, 504].map((status) => [status, new Set()]),
  );
  for (const type of types.length ? types : Object.keys(options.errors ?? {})) {
    for (const status of statusesOf(type, options)) {
      byStatus.set(status, (byStatus.get(status) ?? new Set<string>()).add(type));
    }
  }
  const replies = [...byStatus].map(([status, shown]) => ({
    status,
    title: statusText(status),
    types: types.length ? [...shown] : [],
    problemDetails: options.problemDetails ?? false,
  }));
  return (target: object, key?: string | symbol) => addReplies(replies, target, key);
}
