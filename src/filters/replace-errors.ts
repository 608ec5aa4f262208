import { catchError, defer, finalize, isObservable, tap, throwError } from 'rxjs';
import { isThenable } from '../gates/support/values.js';

/** Gives the error to throw. `hasBegun` tells whether Nest has sent the headers of a stream. */
export type Replace = (error: unknown, hasBegun: boolean) => unknown;

function watch(result: unknown, replace: Replace): unknown {
  if (isThenable(result)) {
    return Promise.resolve(result).then(
      (value) => watch(value, replace),
      (error) => Promise.reject(replace(error, false)),
    );
  }
  if (!isObservable(result)) return result;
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
export function replaceErrors(handler: (...args: unknown[]) => unknown, replace: Replace): void {
  Reflect.defineProperty(handler, 'apply', {
    configurable: true,
    value(self: unknown, args: unknown[] = []): unknown {
      try {
        return watch(Reflect.apply(handler, self, args), replace);
      } catch (error) {
        throw replace(error, false);
      }
    },
  });
}
