import type { EventEmitter } from 'node:events';
import type { Server, ServerResponse } from 'node:http';
import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Outstanding } from '../../gates/internal.js';

/** Streams and Socket.IO's long polls end only when a later part of the shutdown ends them. */
const staysOpen = ({ headersSent, req }: ServerResponse): boolean =>
  headersSent ||
  !!req.headers.accept?.includes('text/event-stream') ||
  /[?&]EIO=\d/.test(req.url ?? '');

/** `_httpMessage` is the response that a socket is busy with, as Node's `closeIdleConnections` reads it. */
const responseOf = (item: object): ServerResponse | null | undefined =>
  'req' in item
    ? (item as ServerResponse)
    : (item as { _httpMessage?: ServerResponse | null })._httpMessage;

/** Knows the HTTP requests in flight, any of which may be on its way to a gate. */
@Injectable()
export class OpenRequests implements OnModuleInit {
  /** How many requests there have been since `current()` was first asked. */
  seen = 0;
  #server: Partial<Server> | undefined;
  /** The sockets of HTTP/1, and the responses of HTTP/2. */
  readonly #open = new Set<EventEmitter>();
  readonly #count = (): void => void this.seen++;

  constructor(@Inject(HttpAdapterHost) private readonly adapters: HttpAdapterHost) {}

  // A socket knows its response, so an HTTP/1 request costs nothing until the shutdown.
  onModuleInit(): void {
    const server = this.adapters.httpAdapter?.getHttpServer() as Partial<Server> | undefined;
    if (!server?.prependListener) return;
    this.#server = server;
    const open = this.#open;
    function onClose(this: EventEmitter): void {
      open.delete(this);
    }
    const keep = (item: EventEmitter): void => void open.add(item.on('close', onClose));
    server.prependListener('connection', keep);
    server.prependListener('secureConnection', keep);
    if (!('updateSettings' in server)) return;
    server.prependListener('request', (request, response) => {
      if (request.httpVersionMajor === 2) keep(response);
    });
  }

  /** Those in flight now. Later ones are left out, or a busy server would never be done. */
  current(): Outstanding {
    this.#server?.off?.('request', this.#count).on('request', this.#count);
    const requests = new Outstanding();
    if (!this.#open.size || this.#cutAtClose) return requests;
    for (const response of [...this.#open].map(responseOf)) {
      if (!response || staysOpen(response)) continue;
      const ticket = requests.add(response);
      response.once('close', () => ticket.release());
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
