import { isFunction } from './values.js';

interface Subscribable {
  subscribe(observer: {
    next(value: unknown): void;
    error(reason: unknown): void;
    complete(): void;
  }): { unsubscribe(): void };
}

export type Interop = () => Subscribable;

/** The method that marks an Observable. A `subscribe` alone does not: a Redis client has one. */
export function interopOf(input: unknown): Interop | undefined {
  // Read each time, since a polyfill can define the symbol after this module loads.
  const { observable = '@@observable' } = Symbol as { observable?: symbol };
  const source = input as Record<PropertyKey, unknown> | undefined;
  const method = source?.[observable] ?? source?.['@@observable'];
  return isFunction(method) ? (method.bind(input) as Interop) : undefined;
}

export interface FirstValue {
  value: Promise<unknown>;
  unsubscribe(): void;
}

/** Subscribes. Completing with no value gives `undefined` if `mayBeEmpty`, and otherwise rejects. */
export function firstValue(interop: Interop, mayBeEmpty: boolean): FirstValue {
  let subscription: { unsubscribe(): void } | undefined;
  const value = new Promise((next, error) => {
    const complete = (): void =>
      mayBeEmpty ? next(undefined) : error(Error('The Observable completed with no value'));
    subscription = interop().subscribe({ next, error, complete });
  });
  return { value, unsubscribe: () => subscription?.unsubscribe() };
}

export function isObservable(value: unknown): boolean {
  try {
    return !!interopOf(value);
  } catch {
    return false;
  }
}
