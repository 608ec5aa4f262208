import type { ArgumentsHost, ExceptionFilter, HttpServer, Type } from '@nestjs/common';
import { from, mergeMap, throwError, type Observable } from 'rxjs';
import { logFailure } from '../logging/logger.js';
import { grpcCallOf } from './call-site.js';
import { leaveToNest, sendHttp } from './http.js';
import type { Reply } from './reply.js';
import { toGrpcError, toPayload } from './wire.js';

/** What Nest would use to reply, as far as the caller has it at hand. */
interface NestParts {
  adapter: HttpServer | undefined;
  baseFilter?: Type<ExceptionFilter> | undefined;
}

interface Transport {
  /** Sends the gate's reply, in the transport's form for errors. */
  send(reply: Reply, host: ArgumentsHost, nest: NestParts): unknown;
  /** Does with `reply.own` what Nest does with an error that no filter has caught. */
  passOn(reply: Reply, host: ArgumentsHost, nest: NestParts): unknown;
}

interface Socket {
  readyState?: unknown;
  send(data: string): unknown;
  emit(event: string, data: object): unknown;
}

/** Nest's filter for a transport. Its package is optional, but an app that has this call has it. */
async function nestFilter(
  { baseFilter }: NestParts,
  from: string,
  name: string,
): Promise<ExceptionFilter | undefined> {
  try {
    return new (
      baseFilter ?? ((await import(from)) as Record<string, Type<ExceptionFilter>>)[name]
    )();
  } catch (error) {
    logFailure(`An input's error could not be passed on, since ${from} did not load`, error);
    return undefined;
  }
}

const http: Transport = {
  send: (reply, host, { adapter }) => sendHttp(reply, host, adapter),
  passOn: ({ own }, host, { adapter }) => leaveToNest(own, host, adapter),
};

const rpc: Transport = {
  send(reply, host) {
    const call = grpcCallOf(host);
    return throwError(() => (call ? toGrpcError(reply, call) : toPayload(reply)));
  },
  passOn: (reply, host, nest) =>
    from(nestFilter(nest, '@nestjs/microservices', 'BaseRpcExceptionFilter')).pipe(
      mergeMap(
        (filter) =>
          (filter?.catch(reply.own, host) ?? rpc.send(reply, host, nest)) as Observable<never>,
      ),
    ),
};

const ws: Transport = {
  send(reply, host) {
    const client = host.switchToWs().getClient<Socket>();
    // `emit` on a plain `ws` socket is a local event, and would reach nobody.
    if (typeof client.readyState !== 'number') client.emit('exception', toPayload(reply));
    else client.send(JSON.stringify({ event: 'exception', data: toPayload(reply) }));
  },
  passOn: (reply, host, nest) =>
    nestFilter(nest, '@nestjs/websockets', 'BaseWsExceptionFilter')
      .then((filter): unknown =>
        filter ? filter.catch(reply.own, host) : ws.send(reply, host, nest),
      )
      // Nest 10 and 11 do not look at a filter's promise, whose rejection would end the process.
      .catch((error) => logFailure("An input's error could not be sent", error)),
};

const graphql: Transport = {
  send({ status, type, message }) {
    // Outside production Apollo sends the stack along, so the error gets none.
    throw Object.assign(new Error(message), {
      stack: message,
      extensions: { code: type, statusCode: status },
    });
  },
  passOn({ own }) {
    throw own;
  },
};

const TRANSPORTS: Record<string, Transport | undefined> = { http, rpc, ws, graphql };

/** Sends `reply`, or has Nest answer an input's own error. Returns what a filter must return. */
export function sendReply(reply: Reply, host: ArgumentsHost, nest: NestParts): unknown {
  // A context of another library's, such as a queue's or a bot's, takes a throw as GraphQL does.
  const transport = TRANSPORTS[host.getType()] ?? graphql;
  return transport[reply.own === undefined ? 'send' : 'passOn'](reply, host, nest);
}
