import type { AtomicSettings } from '../atomic/atomic-call.js';

export type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Decorates a method whose declared return type fits `Result`. */
export type GateDecorator<Result = unknown> = <M extends (...args: never[]) => Result>(
  target: object,
  key: string | symbol,
  descriptor: TypedPropertyDescriptor<M>,
) => void;

/** Fits nowhere, so that the compiler prints `Message`. A bare literal would be shown as `string`. */
export interface Mistake<Message> {
  value: Message;
}

/**
 * Catches the methods that a decorator's other signatures do not take. The compiler prints a
 * decorator's wrong return type in its error's first line, and a wrong argument only further down.
 */
export type Refusing<Message extends string> = (
  target: object,
  key: string | symbol,
  descriptor: PropertyDescriptor,
) => Mistake<Message> | void;

/** What this package's decorators have asked of one method, in whichever order they ran. */
export interface Plan {
  /** `Class.method` */
  name: string;
  gate?: { decorator: string; wrapper: Method };
  atomic?: { settings: AtomicSettings; wrapper: Method };
  timers: { ms: number; message: string | undefined }[];
}

const plans = new WeakMap<object, Map<string | symbol, Plan>>();

export function planFor(
  decorator: string,
  target: object,
  key: string | symbol,
  descriptor: PropertyDescriptor | undefined,
): Plan {
  if (typeof descriptor?.value !== 'function') {
    throw new TypeError(`${decorator} must decorate a method, with "experimentalDecorators" on`);
  }
  const owner = typeof target === 'function' ? target : target.constructor;
  const methods = plans.get(target) ?? new Map<string | symbol, Plan>();
  const plan = methods.get(key) ?? { name: `${owner.name}.${String(key)}`, timers: [] };
  plans.set(target, methods.set(key, plan));
  return plan;
}

/**
 * Puts `wrapper` in the method's place. Nest keeps routes, guards and the like as metadata on the
 * function itself, so whatever the decorators below have set has to move over.
 */
export function wrapMethod(descriptor: PropertyDescriptor, wrapper: Method): void {
  const method = descriptor.value as Method;
  for (const key of Reflect.ownKeys(method)) {
    if (key === 'prototype' || key === 'arguments' || key === 'caller') continue;
    Object.defineProperty(wrapper, key, Object.getOwnPropertyDescriptor(method, key)!);
  }
  for (const key of Reflect.getMetadataKeys(method)) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, method), wrapper);
  }
  // Changed in place, because `applyDecorators` ignores a returned descriptor.
  descriptor.value = wrapper;
}
