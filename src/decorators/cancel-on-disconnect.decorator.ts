import {
  HttpException,
  HttpStatus,
  UseInterceptors,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { Observable, tap } from 'rxjs';
import { newFunctionScope } from '../atomic/storage.js';
import { insideScope, NO_ATOMIC, onAbort, timedOut } from '../gates/internal.js';
import { signalOf } from './request-signal.js';

const TIMEOUT_STATUSES: number[] = [HttpStatus.REQUEST_TIMEOUT, HttpStatus.GATEWAY_TIMEOUT];

/** What a `timeout()` interceptor throws. A handler's other errors say that it has ended. */
const isTimeout = (error: unknown): boolean =>
  error instanceof HttpException
    ? TIMEOUT_STATUSES.includes(error.getStatus())
    : (error as Partial<Error> | undefined)?.name === 'TimeoutError';

const interceptor: NestInterceptor = {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const signal = signalOf(context);
    if (!signal) return next.handle();
    return new Observable((subscriber) => {
      const scope = newFunctionScope(NO_ATOMIC, undefined);
      const onDisconnect = (): void =>
        scope.cancel({ message: 'Cancelled: the caller disconnected', cause: signal.reason });
      if (signal.aborted) onDisconnect();
      else onAbort(signal, onDisconnect);

      // An interceptor that replies in the handler's place unsubscribes if it is outside this one,
      // and throws if it is inside.
      let hasAnswered = false;
      const watchOutcome = tap({
        next: () => (hasAnswered = true),
        error: (error) => isTimeout(error) && scope.cancel(timedOut(error)),
        unsubscribe: () =>
          hasAnswered ||
          scope.cancel({ message: 'Cancelled: the request was answered without it' }),
        finalize: () => scope.close(),
      });
      return insideScope(scope, () => next.handle().pipe(watchOutcome).subscribe(subscriber));
    });
  },
};

/**
 * Cancels every gate of a route, or of a controller's routes, when nobody waits for the answer any
 * longer: the client has left, or a timeout interceptor has replied. It undoes nothing that a gate
 * has already given, unless an `@Atomic` inside then throws.
 */
export const CancelOnDisconnect = (): MethodDecorator & ClassDecorator =>
  UseInterceptors(interceptor);
