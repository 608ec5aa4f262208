import type { ArgumentsHost } from '@nestjs/common';
import { throwError } from 'rxjs';
import { httpBody, type Reply } from './reply.js';

interface RawResponse {
  headersSent: boolean;
  statusCode: number;
  setHeader(name: string, value: string): unknown;
  end(body: string): unknown;
  destroy(): unknown;
}

/** Express and Fastify both have the optional members. Middleware on Fastify gets a raw response. */
interface Response extends RawResponse {
  raw?: RawResponse;
  status?(status: number): { header(name: string, value: string): { send(body: string): unknown } };
}

interface Socket {
  readyState?: unknown;
  send(data: string): unknown;
  emit(event: string, data: object): unknown;
}

function sendHttp(reply: Reply, host: ArgumentsHost): void {
  const response = host.switchToHttp().getResponse<Response>();
  const raw = response.raw ?? response;
  // Too late for a status. Cutting the connection keeps half a reply from passing as whole.
  if (raw.headersSent) return void raw.destroy();
  const contentType = `application/${reply.problemDetails ? 'problem+' : ''}json; charset=utf-8`;
  const body = JSON.stringify(httpBody(reply));
  if (response.status)
    return void response.status(reply.status).header('content-type', contentType).send(body);
  raw.statusCode = reply.status;
  raw.setHeader('content-type', contentType);
  raw.end(body);
}

/** The form of Nest's `RpcException` and `WsException`, with the type added. */
const payload = ({ status, type, message }: Reply): object => ({
  status: 'error',
  statusCode: status,
  type,
  message,
});

function sendWebSocket(reply: Reply, host: ArgumentsHost): void {
  const client = host.switchToWs().getClient<Socket>();
  // `emit` on a plain `ws` socket is a local event, and would reach nobody.
  if (typeof client.readyState !== 'number') client.emit('exception', payload(reply));
  else client.send(JSON.stringify({ event: 'exception', data: payload(reply) }));
}

function throwGraphQL({ status, type, message }: Reply): never {
  // Outside production Apollo sends the stack along, so the error gets none.
  throw Object.assign(new Error(message), {
    stack: message,
    extensions: { code: type, statusCode: status },
  });
}

/** Sends `reply` in the error form of the call's transport. */
export function send(reply: Reply, host: ArgumentsHost): unknown {
  switch (host.getType<string>()) {
    case 'rpc':
      return throwError(() => payload(reply));
    case 'ws':
      return sendWebSocket(reply, host);
    case 'graphql':
      return throwGraphQL(reply);
    default:
      return sendHttp(reply, host);
  }
}
