import type { Type } from '@nestjs/common';
import { catchError, defer, finalize, isObservable, tap, throwError } from 'rxjs';
import { isThenable } from '../gates/internal.js';

/** Gives the error to throw. `hasBegun` tells whether Nest has sent the headers of a stream. */
export type Replace = (error: unknown, hasBegun: boolean) => unknown;

/** By handler, then by the prototype of its class: subclasses share a handler, and not its filters. */
const replacers = new WeakMap<object, WeakMap<object, Replace>>();

function watch(result: unknown, replace: Replace, isSse: boolean): unknown {
  if (isThenable(result)) {
    return Promise.resolve(result).then(
      (value) => watch(value, replace, isSse),
      (error) => Promise.reject(replace(error, false)),
    );
  }
  if (!isObservable(result)) return result;
  if (!isSse) return result.pipe(catchError((error) => throwError(() => replace(error, false))));
  return defer(() => {
    // Nest sends the headers with the first event, or in a timer that it sets just after this one.
    let hasBegun = false;
    const begin = (): void => void (hasBegun = true);
    const timer = setTimeout(begin, 0);
    return result.pipe(
      tap(begin),
      catchError((error) => throwError(() => replace(error, hasBegun))),
      finalize(() => clearTimeout(timer)),
    );
  });
}

/**
 * Has `replace` see what a handler throws when Nest calls it, which Nest does with `handler.apply`.
 * A direct call, as in a unit test, is left alone.
 *
 * An interceptor could do this too, but only a global one, and that changes routes with no gate:
 * behind any interceptor, an `async` `@Sse` handler that throws a 404 has already replied 200.
 */
export function replaceErrors(
  owner: Type,
  handler: (...args: unknown[]) => unknown,
  isSse: boolean,
  replacer: Replace,
): void {
  const byClass = replacers.get(handler) ?? new WeakMap<object, Replace>();
  replacers.set(handler, byClass.set(owner.prototype as object, replacer));
  Reflect.defineProperty(handler, 'apply', {
    configurable: true,
    value(self: unknown, args: unknown[] = []): unknown {
      const replace = byClass.get(Object.getPrototypeOf(Object(self)) as object);
      if (!replace) return Reflect.apply(handler, self, args);
      try {
        return watch(Reflect.apply(handler, self, args), replace, isSse);
      } catch (error) {
        throw replace(error, false);
      }
    },
  });
}
