export type Method = (this: object, ...args: unknown[]) => unknown;

const wrapped = new WeakMap<object, Set<string>>();

/**
 * Wraps a method on the prototype of one of Nest's own classes, once for the process. Returns false
 * if there is no such method, or the prototype is frozen.
 */
export function wrapOnce(
  prototype: object | null | undefined,
  name: string,
  wrap: (original: Method) => Method,
): boolean {
  if (!prototype) return false;
  const names = wrapped.get(prototype) ?? new Set<string>();
  if (names.has(name)) return true;
  const original: unknown = Reflect.get(prototype, name);
  if (typeof original !== 'function') return false;
  // An inherited method is looked up at each call, so that a later wrapper of it is not skipped.
  const inherited: Method = function (...args) {
    const parent = Object.getPrototypeOf(prototype) as Record<string, Method>;
    return parent[name].apply(this, args);
  };
  const value = wrap(Object.hasOwn(prototype, name) ? (original as Method) : inherited);
  const descriptor = { value, writable: true, configurable: true };
  if (!Reflect.defineProperty(prototype, name, descriptor)) return false;
  wrapped.set(prototype, names.add(name));
  return true;
}

/** The prototype of Nest's class `className`, if `instance` inherits from it. */
export function prototypeNamed(instance: unknown, className: string): object | undefined {
  let link = Object.getPrototypeOf(Object(instance)) as object | null;
  while (link && link.constructor?.name !== className)
    link = Object.getPrototypeOf(link) as object | null;
  return link ?? undefined;
}
