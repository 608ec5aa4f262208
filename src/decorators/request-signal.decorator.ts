import { createParamDecorator, type ExecutionContext } from '@nestjs/common';

interface RawResponse {
  writableEnded: boolean;
  destroyed?: boolean;
  req?: { socket?: { destroyed?: boolean } };
  once(event: 'close', listener: () => void): unknown;
}

type Response = RawResponse & { raw?: RawResponse };

const signals = new WeakMap<RawResponse, AbortSignal>();

function responseOf(context: ExecutionContext): RawResponse | undefined {
  const type = context.getType<string>();
  let response: Response | undefined;
  if (type === 'http') response = context.switchToHttp().getResponse<Response>();
  if (type === 'graphql') {
    const graph = context.getArgByIndex<{ req?: { res?: Response }; reply?: Response } | undefined>(
      2,
    );
    response = graph?.req?.res ?? graph?.reply;
  }
  return response?.raw ?? response;
}

// The response is watched, not the request: that one closes as soon as its body has been read.
function signalFor(response: RawResponse): AbortSignal {
  const controller = new AbortController();
  const onClose = (): void => {
    if (!response.writableEnded) controller.abort();
  };
  // The client may have left already, while a guard was running.
  if (response.destroyed || response.req?.socket?.destroyed) onClose();
  else response.once('close', onClose);
  signals.set(response, controller.signal);
  return controller.signal;
}

/**
 * An `AbortSignal` that aborts when the HTTP client goes away before the reply is finished. Where
 * there is no HTTP reply, as in a microservice, it never aborts.
 */
export const RequestSignal: () => ParameterDecorator = createParamDecorator(
  (_: unknown, context: ExecutionContext): AbortSignal => {
    const response = responseOf(context);
    if (!response) return new AbortController().signal;
    return signals.get(response) ?? signalFor(response);
  },
);
