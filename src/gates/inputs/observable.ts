import { isFunction } from '../support/values.js';

interface Subscribable {
  subscribe(observer: {
    next(value: unknown): void;
    error(reason: unknown): void;
    complete(): void;
  }): { unsubscribe(): void };
}

type Interop = () => Subscribable;

/** The method that marks an Observable. A `subscribe` alone does not: a Redis client has one. */
export function interopOf(input: unknown): Interop | undefined {
  // Read each time, since a polyfill can define the symbol after this module loads.
  const { observable = '@@observable' } = Symbol as { observable?: symbol };
  const source = input as Record<PropertyKey, unknown> | undefined;
  const method = source?.[observable] ?? source?.['@@observable'];
  return isFunction(method) ? (method.bind(input) as Interop) : undefined;
}

/** Subscribes, and gives a promise of the first value with the way to unsubscribe. */
export function firstValue(interop: Interop): [Promise<unknown>, unsubscribe: () => void] {
  let subscription: { unsubscribe(): void } | undefined;
  const value = new Promise((next, error) => {
    const complete = (): void => error(Error('The Observable completed with no value'));
    subscription = interop().subscribe({ next, error, complete });
  });
  return [value, () => subscription?.unsubscribe()];
}

/** Awaits a promise or runs an Observable, which would otherwise never start, to its end. */
export function completion(result: unknown): unknown {
  const interop = interopOf(result);
  if (!interop) return result;
  return new Promise<void>((complete, error) =>
    interop().subscribe({ next() {}, error, complete }),
  );
}
