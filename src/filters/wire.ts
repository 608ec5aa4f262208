/** All that a caller is told of a failed gate, on any transport. */
export interface Verdict {
  status: number;
  type: string;
  message: string;
}

interface Metadata {
  get(key: string): unknown[];
  set(key: string, value: string): void;
}

export interface GrpcCall {
  metadata: Metadata;
  cancelled?: boolean;
  getPath?(): string;
}

/** `encodeURIComponent`, which alone would throw on half a surrogate pair. */
export const percentEncode = (text: string): string =>
  encodeURIComponent(text.replace(/\p{Surrogate}/gu, '\uFFFD'));

/** The form of Nest's `RpcException` and `WsException`, with the type added. */
export const toPayload = ({ status, type, message }: Verdict): object => ({
  status: 'error',
  statusCode: status,
  type,
  message,
});

const GRPC = {
  CANCELLED: 1,
  INVALID_ARGUMENT: 3,
  DEADLINE_EXCEEDED: 4,
  NOT_FOUND: 5,
  PERMISSION_DENIED: 7,
  RESOURCE_EXHAUSTED: 8,
  FAILED_PRECONDITION: 9,
  ABORTED: 10,
  OUT_OF_RANGE: 11,
  UNIMPLEMENTED: 12,
  INTERNAL: 13,
  UNAVAILABLE: 14,
  UNAUTHENTICATED: 16,
};

const GRPC_BY_STATUS: Record<number, number | undefined> = {
  400: GRPC.INVALID_ARGUMENT,
  401: GRPC.UNAUTHENTICATED,
  403: GRPC.PERMISSION_DENIED,
  404: GRPC.NOT_FOUND,
  408: GRPC.DEADLINE_EXCEEDED,
  409: GRPC.ABORTED,
  410: GRPC.NOT_FOUND,
  413: GRPC.RESOURCE_EXHAUSTED,
  416: GRPC.OUT_OF_RANGE,
  422: GRPC.INVALID_ARGUMENT,
  429: GRPC.RESOURCE_EXHAUSTED,
  499: GRPC.CANCELLED,
  501: GRPC.UNIMPLEMENTED,
  502: GRPC.UNAVAILABLE,
  503: GRPC.UNAVAILABLE,
  504: GRPC.DEADLINE_EXCEEDED,
};

export function toGrpcError({ status, type, message }: Verdict, call: GrpcCall): object {
  // grpc-js wants its own class, and the request has brought one along.
  const metadata = new (call.metadata.constructor as new () => Metadata)();
  // A value must be printable ASCII, and Node's HTTP/2 joins repeated ones with commas.
  metadata.set('type', type.replace(/[^!-~]|[%,]/gu, percentEncode));
  metadata.set('status-code', String(status));
  const code = GRPC_BY_STATUS[status] ?? (status < 500 ? GRPC.FAILED_PRECONDITION : GRPC.INTERNAL);
  return { code, message, metadata };
}

function verdict(status: unknown, type: unknown, message: unknown): Verdict | undefined {
  // A 499 tells of the other service's caller, which is not ours.
  const isStatus =
    typeof status === 'number' && Number.isInteger(status) && status >= 400 && status < 600;
  return isStatus && status !== 499 && typeof type === 'string' && typeof message === 'string'
    ? { status, type, message }
    : undefined;
}

/** Reads back what `toPayload` or `toGrpcError` sent from another service. */
export function remoteVerdict(reason: unknown): Verdict | undefined {
  const fields = Object(reason) as Record<string, unknown> & { metadata?: Partial<Metadata> };
  const { status, statusCode, type, message, details, metadata } = fields;
  if (status === 'error') return verdict(statusCode, type, message);
  if (typeof metadata?.get !== 'function') return undefined;
  const [[code], [encoded]] = [metadata.get('status-code'), metadata.get('type')];
  return typeof encoded === 'string'
    ? verdict(Number(code), decodeURIComponent(encoded), details)
    : undefined;
}
