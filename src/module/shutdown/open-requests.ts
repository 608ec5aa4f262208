import type { Server, ServerResponse } from 'node:http';
import { Inject, Injectable, type HttpServer } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Outstanding } from '../../gates/internal.js';
import { closesConnectionsByForce, moveToFrontOfExpress } from '../../nest-internals/http.js';

interface Fastify {
  addHook(
    name: 'onRequest',
    hook: (request: unknown, reply: { raw: ServerResponse }, done: () => void) => void,
  ): void;
}

/** Streams, WebSockets and Socket.IO's long polls end only when a later part of the shutdown ends them. */
const staysOpen = ({ headersSent, req }: ServerResponse): boolean =>
  headersSent ||
  !!req?.headers.accept?.includes('text/event-stream') ||
  /websocket/i.test(req?.headers.upgrade ?? '') ||
  /[?&]EIO=\d/.test(req?.url ?? '');

/** A serverless wrapper's response may emit only one of the two. */
const onEnd = (response: ServerResponse, listener: (this: ServerResponse) => void): unknown =>
  response.on('close', listener).on('finish', listener);

/**
 * Knows the HTTP requests in flight, any of which may be on its way to a gate. It watches the
 * framework as well as Nest's server, since an app may be served by a server of the user's own.
 */
@Injectable()
export class OpenRequests {
  /** How many requests there have been. */
  arrivals = 0;
  private readonly open = new Set<ServerResponse>();
  private readonly forget: (this: ServerResponse) => void;
  private watchedFastify: unknown;

  constructor(@Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost) {
    const { open } = this;
    this.forget = function () {
      open.delete(this);
    };
    // Now, to come before the app's own hooks. A testing module has no adapter yet.
    if (adapterHost.httpAdapter?.getType?.() === 'fastify')
      this.watchFastify(adapterHost.httpAdapter);
  }

  /** Call it when Nest sets up the middleware: the server exists by then, and no route does. */
  watch(): void {
    const adapter = this.adapterHost.httpAdapter as HttpServer | undefined;
    if (!adapter) return;
    const server = adapter.getHttpServer() as Partial<Server> | undefined;
    server?.prependListener?.('request', (_, response) => this.add(response));
    const type = adapter.getType?.();
    if (type === 'fastify') this.watchFastify(adapter);
    else if (type === 'express' || type === 'node') this.watchWithMiddleware(adapter);
  }

  /** Those in flight now. Later ones are left out, or a busy server would never be done. */
  inFlight(): Outstanding {
    const requests = new Outstanding();
    if (!this.open.size || closesConnectionsByForce(this.adapterHost.httpAdapter)) return requests;
    for (const response of this.open) {
      if (staysOpen(response)) continue;
      const ticket = requests.add({});
      onEnd(response, () => ticket.release());
    }
    return requests;
  }

  private watchFastify(adapter: HttpServer): void {
    const fastify = adapter.getInstance() as Fastify;
    if (this.watchedFastify === fastify) return;
    this.watchedFastify = fastify;
    fastify.addHook('onRequest', (_, reply, done) => {
      this.add(reply.raw);
      done();
    });
  }

  private watchWithMiddleware(adapter: HttpServer): void {
    const noteOpenRequest = (_: unknown, response: unknown, next?: () => void): void => {
      this.add(response as ServerResponse);
      next?.();
    };
    adapter.use(noteOpenRequest as Parameters<HttpServer['use']>[1]);
    if (adapter.getType() === 'express') moveToFrontOfExpress(adapter);
  }

  private add(response: ServerResponse): void {
    if (this.open.has(response) || response.destroyed || response.writableEnded) return;
    this.arrivals++;
    // A pipelined request waits for the socket, and emits no `close` if the client leaves first.
    if (response.socket === null) return void response.once('socket', () => this.add(response));
    this.open.add(response);
    onEnd(response, this.forget);
  }
}
