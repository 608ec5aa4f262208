import { HTTPError } from './errors.js';

const MAX_BYTES = 64 * 1024;
// An error body that stalls must not hold up the error.
const MAX_WAIT_MS = 1000;

type Chunk = Uint8Array | string;

/** A web stream, as `fetch` gives, or a Node stream, as axios can. */
type Body = Partial<Pick<ReadableStream<Chunk>, 'getReader'>> &
  AsyncIterable<Chunk> & { destroy?(): unknown };

function readerOf(body: Body): {
  read(): Promise<{ done?: boolean; value?: Chunk }>;
  close(): unknown;
} {
  const reader = body.getReader?.() as ReadableStreamDefaultReader<Chunk> | undefined;
  if (reader) return { read: () => reader.read(), close: () => reader.cancel().catch(() => {}) };
  const iterator = body[Symbol.asyncIterator]();
  return { read: () => iterator.next(), close: () => body.destroy?.() };
}

async function readFirstBytes(body: Body): Promise<string> {
  const bytes = new Uint8Array(MAX_BYTES);
  let size = 0;
  let source: ReturnType<typeof readerOf> | undefined;
  const timer = setTimeout(() => source?.close(), MAX_WAIT_MS);
  try {
    source = readerOf(body);
    while (size < MAX_BYTES) {
      const { done, value = '' } = await source.read();
      if (done) break;
      const chunk = typeof value === 'string' ? new TextEncoder().encode(value) : value;
      bytes.set(chunk.subarray(0, MAX_BYTES - size), size);
      size = Math.min(MAX_BYTES, size + chunk.length);
    }
  } catch {
    // If the body is broken or already read, the caller still gets the status and what has arrived.
  }
  clearTimeout(timer);
  source?.close();
  return decode(bytes.subarray(0, size));
}

// With `stream`, a character that the byte limit has cut in two is dropped.
const decode = (bytes: Uint8Array): string => new TextDecoder().decode(bytes, { stream: true });

function parse(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : text || null;
  } catch {
    return text;
  }
}

/** An error body as parsed JSON or as text, from its first 64 KiB; `null` if it is empty. */
export async function responseDataOf(body: unknown): Promise<unknown> {
  if (typeof body === 'string')
    return decode(new TextEncoder().encode(body).subarray(0, MAX_BYTES)) || null;
  const isStream = 'getReader' in Object(body) || Symbol.asyncIterator in Object(body);
  return isStream ? parse(await readFirstBytes(body as Body)) : (body ?? null);
}

/** Throws an `HTTPError` for a `fetch` response that is not ok, and returns any other value. */
export async function checkResponse<T>(value: T): Promise<T> {
  const response = value as Partial<Response> | undefined;
  if (response?.ok !== false || typeof response.text !== 'function') return value;
  const { status = 0, statusText = '', url = '', body } = response;
  throw new HTTPError(
    `HTTP ${status} ${statusText}`.trim(),
    status,
    url,
    await responseDataOf(body),
  );
}
