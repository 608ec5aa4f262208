import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Outstanding } from '../../gates/engine/outstanding.js';

/** Streams and Socket.IO's long polls end only when a later part of the shutdown ends them. */
const staysOpen = ({ headersSent, req }: ServerResponse): boolean =>
  headersSent ||
  !!req.headers.accept?.includes('text/event-stream') ||
  /[?&]EIO=\d/.test(req.url ?? '');

/** Knows the HTTP requests in flight, any of which may be on its way to a gate. */
@Injectable()
export class OpenRequests implements OnModuleInit {
  /** How many requests there have been. */
  seen = 0;
  readonly #open = new Set<ServerResponse>();

  constructor(@Inject(HttpAdapterHost) private readonly adapters: HttpAdapterHost) {}

  // A listener on the server sees a request before any middleware or guard, and costs far less
  // than a global interceptor.
  onModuleInit(): void {
    const server = this.adapters.httpAdapter?.getHttpServer() as Partial<Server> | undefined;
    const open = this.#open;
    function onClose(this: ServerResponse): void {
      open.delete(this);
    }
    server?.prependListener?.('request', (_: IncomingMessage, response: ServerResponse) => {
      this.seen++;
      // A pipelined request has no socket yet, and never closes if its client leaves before it has.
      if (response.socket) open.add(response.on('close', onClose));
    });
  }

  /** Those in flight now. Later ones are left out, or a busy server would never be done. */
  current(): Outstanding {
    const requests = new Outstanding();
    if (!this.#open.size || this.#cutAtClose) return requests;
    for (const response of this.#open) {
      if (staysOpen(response)) continue;
      requests.add(response.once('close', () => requests.delete(response)));
    }
    return requests;
  }

  /** Whether the app has `forceCloseConnections`, of which a provider can see only these traces. */
  get #cutAtClose(): boolean {
    const adapter = this.adapters.httpAdapter;
    const { openConnections } = adapter as { openConnections?: Set<unknown> };
    const { initialConfig } = adapter.getInstance<{
      initialConfig?: { forceCloseConnections?: unknown };
    }>();
    return !!openConnections?.size || initialConfig?.forceCloseConnections === true;
  }
}
