// Checks by shape: `instanceof` misses values from another realm, such as Node's own under Jest.
import { redact } from './redact.js';

export const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

export const isFunction = (value: unknown): value is (...args: unknown[]) => unknown =>
  typeof value === 'function';

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  isFunction((value as PromiseLike<unknown> | undefined)?.then);

export function isPlainObject(value: unknown): value is Record<PropertyKey, unknown> {
  if (!isObject(value) || ownTag(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) return true;
  return tagOf(value) === 'Object' && (!prototype || !Object.getPrototypeOf(prototype));
}

export const noop = (): void => {};

/** A short, single-line form of any value, for a message or a log. */
export function show(value: unknown): string {
  if (typeof value !== 'string')
    return Object(value) === value ? `[${tagOf(value)}]` : String(value);
  return `"${oneLine(value)}"`;
}

/** For text that can be a URL with a password: a `Map`'s key, a reason, a mistaken option. */
export const showSafely = (value: unknown): string =>
  show(typeof value === 'string' ? redact(value) : value);

export const oneLine = (text: string): string =>
  (text.length > 200 ? `${text.slice(0, 200)}...` : text).replace(
    /[\p{Cc}\u2028\u2029]/gu,
    encodeURI,
  );

export const isObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null;

/** The `Symbol.toStringTag` of an object: quicker than `tagOf`, and safe on a revoked proxy. */
export function ownTag(value: unknown): unknown {
  try {
    return isObject(value) && (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
  } catch {
    return undefined;
  }
}

export const isMap = (value: unknown): value is Map<unknown, unknown> => ownTag(value) === 'Map';
