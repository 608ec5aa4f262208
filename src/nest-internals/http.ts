import type { HttpServer } from '@nestjs/common';
import { warnMissing } from './missing.js';

interface ExpressRouter {
  stack?: { handle?: unknown }[];
}

/**
 * Moves the middleware that was added last to the front of an Express app. It cannot simply be
 * added first: the first `use` fixes settings, such as `strict routing`, that `main.ts` has yet to make.
 */
export function moveToFrontOfExpress(adapter: HttpServer): void {
  const app = adapter.getInstance() as { _router?: ExpressRouter; router?: ExpressRouter };
  // Express 4 has `_router`, and throws if `router` is read.
  const stack = ('lazyrouter' in app ? app._router : app.router)?.stack;
  if (Array.isArray(stack) && stack.length) return void stack.unshift(stack.pop()!);
  warnMissing(
    "Express's list of middleware",
    'on a server of your own, a shutdown does not wait for a request that is still in an app.use() middleware',
  );
}

/** Whether the app has `forceCloseConnections`. A provider cannot read the app's options. */
export function closesConnectionsByForce(adapter: HttpServer): boolean {
  const { openConnections } = adapter as { openConnections?: Set<unknown> };
  const { initialConfig } = Object(adapter.getInstance()) as {
    initialConfig?: { forceCloseConnections?: unknown };
  };
  if (!openConnections && !initialConfig && adapter.getType() === 'express')
    warnMissing(
      "the adapter's list of open connections",
      'a shutdown waits for the requests in flight even under forceCloseConnections',
    );
  return !!openConnections?.size || initialConfig?.forceCloseConnections === true;
}

/**
 * The response that an HTTP/1 request's socket is busy with. Apollo on Fastify hands a resolver
 * only the request, from which nothing public leads to the response.
 */
export function responseOnSocket(request: { socket?: object | undefined }): unknown {
  const socket = request.socket as { _httpMessage?: { req?: unknown } | null } | undefined;
  if (socket && 'server' in socket && !('_httpMessage' in socket))
    warnMissing(
      "Node's link from a socket to its response (_httpMessage)",
      'under Apollo on Fastify a resolver does not notice that its client has left',
    );
  return socket?._httpMessage?.req === request ? socket._httpMessage : undefined;
}
