import type { ExecutionContext } from '@nestjs/common';
import { responseOnSocket } from '../nest-internals/http.js';

interface Emitter {
  once(event: string, listener: () => void): unknown;
}

interface RawRequest {
  res?: RawResponse;
  socket?: { destroyed?: boolean };
  /** Only under HTTP/2. */
  stream?: Emitter & { aborted: boolean };
  httpVersionMajor?: number;
}

interface RawResponse extends Emitter {
  writableEnded: boolean;
  destroyed?: boolean;
  req?: RawRequest;
}

/** Fastify wraps Node's request and response. */
type Wrapped<Raw> = Raw & { raw?: Raw };

interface Exchange {
  req?: Wrapped<RawRequest> | undefined;
  reply?: Wrapped<RawResponse> | undefined;
}

const signals = new WeakMap<object, AbortSignal>();

function exchangeOf(context: ExecutionContext): Exchange {
  const type = context.getType<string>();
  if (type === 'http') {
    const http = context.switchToHttp();
    return { req: http.getRequest(), reply: http.getResponse() };
  }
  // Counted from the end, since a federation reference resolver has one argument fewer.
  return (type === 'graphql' && context.getArgs<(Exchange | undefined)[]>().at(-2)) || {};
}

function responseTo(request: RawRequest | undefined): RawResponse | undefined {
  return request && (request.res ?? (responseOnSocket(request) as RawResponse | undefined));
}

function signalFor(source: object, watch: (abort: () => void) => void): AbortSignal {
  let signal = signals.get(source);
  if (!signal) {
    const controller = new AbortController();
    signals.set(source, (signal = controller.signal));
    watch(() => controller.abort());
  }
  return signal;
}

/**
 * The signal that aborts when the HTTP client goes away before its reply is finished: the same one
 * throughout a request. There is none where there is no HTTP reply, as in a microservice.
 */
export function signalOf(context: ExecutionContext): AbortSignal | undefined {
  const { req, reply } = exchangeOf(context);
  const request = req?.raw ?? req;
  // Node ends an HTTP/2 response itself when the client cancels, so only the stream can tell.
  const stream = request?.httpVersionMajor === 2 && request.stream;
  if (stream) {
    return signalFor(stream, (abort) => (stream.aborted ? abort() : stream.once('aborted', abort)));
  }
  const response = [reply?.raw, reply].find((candidate) => candidate?.once) ?? responseTo(request);
  if (!response?.once) return;
  // The response is watched, not the request: that one closes as soon as its body has been read.
  return signalFor(response, (abort) => {
    const onClose = (): void => {
      if (!response.writableEnded) abort();
    };
    // The client may have left already, while a guard was running.
    if (response.destroyed || response.req?.socket?.destroyed) onClose();
    else response.once('close', onClose);
  });
}
