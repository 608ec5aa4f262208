import type { ArgumentsHost } from '@nestjs/common';
import type { GrpcCall } from './wire.js';

/** What a log needs to know of the call in which a gate failed. */
export interface CallSite {
  /** The route or pattern, never with the values of its parameters. */
  name: string;
  /** Whether anyone hears the reply. An event has no caller. */
  isAnswered: boolean;
  hasLeft: boolean;
}

interface Request {
  method?: string;
  url?: string;
  originalUrl?: string;
  route?: { path?: unknown };
  routeOptions?: { url?: string };
  socket?: { destroyed?: boolean };
}

type Methods = Record<string, (() => unknown) | undefined>;

/** The calls of `@MessagePattern` handlers, whose callers wait for a reply. */
const answered = new WeakSet<object>();

export function noteAnswered(host: ArgumentsHost): void {
  answered.add(host);
}

/** Its place among the arguments depends on the kind of gRPC method. */
export const grpcCallOf = (host: ArgumentsHost): GrpcCall | undefined =>
  host
    .getArgs<(GrpcCall & { sendMetadata?: unknown })[]>()
    .find((argument) => typeof argument?.sendMetadata === 'function');

function httpSite(host: ArgumentsHost): CallSite {
  const { method, url, originalUrl, route, routeOptions, socket } = host.getArgByIndex<Request>(0);
  const path = routeOptions?.url ?? route?.path ?? (originalUrl ?? url)?.split('?')[0];
  return { name: `${method} ${String(path)}`, isAnswered: true, hasLeft: !!socket?.destroyed };
}

function rpcSite(host: ArgumentsHost): CallSite {
  const call = grpcCallOf(host);
  if (call)
    return { name: call.getPath?.() ?? 'gRPC', isAnswered: true, hasLeft: !!call.cancelled };
  const context = Object(host.getArgByIndex(1)) as Methods;
  const getter = ['getPattern', 'getTopic', 'getSubject', 'getChannel'].find((key) => context[key]);
  const name = getter ? String(context[getter]?.()) : 'rpc';
  return { name, isAnswered: answered.has(host), hasLeft: false };
}

function webSocketSite(host: ArgumentsHost): CallSite {
  const client = host.getArgByIndex<{ disconnected?: boolean; readyState?: number }>(0);
  const hasLeft = client.disconnected ?? client.readyState !== 1;
  // The first releases of Nest 10 give the handler's last argument in place of the pattern.
  const pattern: unknown = host.switchToWs().getPattern();
  return { name: typeof pattern === 'string' ? pattern : 'ws', isAnswered: true, hasLeft };
}

function graphQLSite(host: ArgumentsHost): CallSite {
  const [, , context, info] =
    host.getArgs<
      [unknown, unknown, { req?: Request }?, { parentType?: unknown; fieldName?: string }?]
    >();
  const name = `${String(info?.parentType)}.${info?.fieldName}`;
  return { name, isAnswered: true, hasLeft: !!context?.req?.socket?.destroyed };
}

const SITES: Record<string, ((host: ArgumentsHost) => CallSite) | undefined> = {
  http: httpSite,
  rpc: rpcSite,
  ws: webSocketSite,
  graphql: graphQLSite,
};

export function callSiteOf(host: ArgumentsHost): CallSite {
  const name = host.getType<string>();
  try {
    return SITES[name]?.(host) ?? { name, isAnswered: false, hasLeft: false };
  } catch {
    // A test's host, or an early Nest 10's, lacks some of these. That must not cost the reply.
    return { name, isAnswered: true, hasLeft: false };
  }
}
