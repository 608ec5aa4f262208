import {
  UseInterceptors,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { Observable } from 'rxjs';
import { onAbort } from '../gates/internal.js';
import { CANCEL_ONLY, FunctionScope } from '../atomic/scope.js';
import { signalOf } from './request-signal.js';

const interceptor: NestInterceptor = {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const signal = signalOf(context);
    if (!signal) return next.handle();
    return new Observable((subscriber) => {
      const scope = new FunctionScope(undefined, CANCEL_ONLY);
      const cancel = (): void =>
        scope.cancel({ message: 'Cancelled: the caller disconnected', cause: signal.reason });
      if (signal.aborted) cancel();
      else onAbort(signal, cancel);
      subscriber.add(() => scope.retire());
      return scope.run(() => next.handle().subscribe(subscriber));
    });
  },
};

/**
 * Cancels every gate of a route, or of a controller's routes, when the client leaves. It undoes
 * nothing that a gate has already given, unless an `@Atomic` inside then throws.
 */
export const CancelOnDisconnect = (): MethodDecorator & ClassDecorator =>
  UseInterceptors(interceptor);
