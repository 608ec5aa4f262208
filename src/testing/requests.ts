import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { ClientRequest } from 'node:http';
import type { Socket } from 'node:net';

/**
 * Calls `onRequest` just before an HTTP server in this process handles a request. A request is
 * foreign if code in this process sent it from outside a run, as a later test does when an
 * exploration has outlived its own. Gives the function that stops watching.
 */
export function watchRequests(
  isInRun: () => boolean,
  onRequest: (isForeign: boolean) => void,
): () => void {
  const foreignFetches = new WeakSet<object>();
  const foreignSockets = new Set<Socket>();

  function onSent(socket: Socket | null, isForeign: boolean): void {
    for (const each of foreignSockets)
      if (each.destroyed || each === socket) foreignSockets.delete(each);
    if (socket && isForeign) foreignSockets.add(socket);
  }

  const listeners = Object.entries<(message: { request: ClientRequest; socket: Socket }) => void>({
    'http.client.request.start': ({ request }) => onSent(request.socket, !isInRun()),
    // `fetch` is in its caller's async context only before it has a socket.
    'undici:request:create': ({ request }) => isInRun() || foreignFetches.add(request),
    'undici:client:sendHeaders': ({ request, socket }) =>
      onSent(socket, foreignFetches.has(request)),
    'http.server.request.start': ({ socket }) =>
      onRequest([...foreignSockets].some(({ localPort }) => localPort === socket.remotePort)),
  }) as [string, (message: unknown) => void][];

  for (const listener of listeners) subscribe(...listener);
  return () => listeners.forEach((listener) => unsubscribe(...listener));
}
