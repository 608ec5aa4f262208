import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { signalOf } from './request-signal.js';

/**
 * An `AbortSignal` that aborts when the HTTP client goes away before the reply is finished. Where
 * there is no HTTP reply, as in a microservice, it never aborts.
 */
export const RequestSignal: () => ParameterDecorator = createParamDecorator(
  (_: unknown, context: ExecutionContext): AbortSignal =>
    signalOf(context) ?? new AbortController().signal,
);
