// Checks by shape: `instanceof` misses values from another realm, such as Node's own under Jest.

export const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

export const isFunction = (value: unknown): value is (...args: unknown[]) => unknown =>
  typeof value === 'function';

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  isFunction((value as PromiseLike<unknown> | undefined)?.then);

export function isPlainObject(value: unknown): value is Record<PropertyKey, unknown> {
  if (tagOf(value) !== 'Object') return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return !prototype || !Object.getPrototypeOf(prototype);
}

export const noop = (): void => {};

/** A short, single-line form of any value, for a message or a log. */
export function show(value: unknown): string {
  if (typeof value !== 'string')
    return Object(value) === value ? `[${tagOf(value)}]` : String(value);
  return `"${oneLine(value)}"`;
}

export const oneLine = (text: string): string =>
  (text.length > 200 ? `${text.slice(0, 200)}...` : text).replace(
    /[\p{Cc}\u2028\u2029]/gu,
    encodeURI,
  );
