import { responseDataOf } from './response.js';

/** The step at which a pipeline failed. */
export interface StepInfo {
  /** The start is step 0. */
  index: number;
  type: 'initialization' | 'transform' | 'pipe';
  /** The `context` that `pipeFor` was given. */
  pipelineContext: string | null;
}

/**
 * A failure of `promiseFor` or a pipeline, in one shape whichever client threw it. A fact that the
 * error does not have is `null`. Credentials are masked in `message`, `stack` and `url`.
 */
export interface ErrorContext {
  message: string;
  name: string;
  stack: string | null;
  /** The HTTP status. */
  status: number | null;
  url: string | null;
  /** The HTTP method, in upper case. */
  method: string | null;
  /** Such as `ECONNREFUSED`, from the error or one of its causes. */
  code: string | null;
  /** The body of the error response. A text or a stream is cut at 64 KiB. */
  responseData: unknown;
  /** The step's context, else the pipeline's. */
  context: string | null;
  /** The `type` of a gate's error. */
  type: string | null;
  /** What was thrown. Not enumerable: an HTTP client's error holds the request's headers. */
  cause: unknown;
  /** Set only by a pipeline. */
  stepInfo?: StepInfo;
}

const GATE_ERROR = Symbol.for('nestjs-promise-logic.error');

/** Reads down a path of properties. Anything can be thrown, also an object whose getters throw. */
function read(value: unknown, ...path: PropertyKey[]): unknown {
  try {
    return path.reduce(
      (owner, key) => (owner as Record<PropertyKey, unknown> | undefined)?.[key],
      value,
    );
  } catch {
    return undefined;
  }
}

const textOrNull = (value: unknown): string | null =>
  typeof value === 'string' && value ? value : null;

const isStatus = (value: unknown): value is number =>
  Number.isInteger(value) && (value as number) >= 100 && (value as number) < 600;

// `fetch` puts the code in `cause`, or in `cause.errors` if the host has several addresses.
function codeOf(error: unknown, depth = 0): string | null {
  if (!error || depth > 4) return null;
  return (
    textOrNull(read(error, 'code')) ??
    codeOf(read(error, 'cause') ?? read(error, 'errors', 0), depth + 1)
  );
}

function urlOf(error: unknown): string | null {
  const base = textOrNull(read(error, 'config', 'baseURL'));
  const url = textOrNull(read(error, 'url')) ?? textOrNull(read(error, 'config', 'url'));
  if (!base || !url || /^[a-z][a-z\d+.-]*:\/\//i.test(url)) return url ?? base;
  return `${base.replace(/\/$/, '')}/${url.replace(/^\//, '')}`;
}

function bodyOf(error: unknown): unknown {
  if (typeof read(error, 'getStatus') !== 'function') return read(error, 'response', 'data');
  // `new BadGatewayException(axiosError)` has that error for its body, headers and all.
  const body = read(error, 'response');
  return textOrNull(read(body, 'stack')) ? read(body, 'response', 'data') : body;
}

const URL_USER = /(:\/\/)(?:[^\s/:@]{0,256}:(?!\d+[/?#])\S{0,512}|[^\s/?#]{0,512})@/g;
const URL_PARAMETER = /([?&#]([\w.%[\]-]+)=)[^\s&#"']+/g;
const SECRET_NAME =
  /token|secret|passw|pwd|credential|signature|session|jwt|key$|^(?:auth|authorization|sig|code|pass|appid)$/i;
const AUTH_TOKEN = /\b(Bearer |Basic )(?![A-Z]?[a-z]+\b(?![-.~+/=]\S))[\w.~+/=-]+/g;

/**
 * Masks a URL's user and password, the parameters that are named like secrets, and bearer tokens.
 * Unlike a log line, an `ErrorContext` is read by programs, so its other parameters stay.
 */
export function withoutCredentials<Text extends string | null>(text: Text): Text {
  return (text
    ?.replace(URL_USER, '$1***@')
    .replace(URL_PARAMETER, (whole, start: string, name: string) =>
      SECRET_NAME.test(name) ? `${start}***` : whole,
    )
    .replace(AUTH_TOKEN, '$1***') ?? null) as Text;
}

/** Reads an error of fetch, axios, Node, Nest or a gate. Each keeps these facts in other places. */
export async function errorContextOf(
  thrown: unknown,
  context: string | undefined,
): Promise<ErrorContext> {
  // A rethrown `PromiseForError` keeps the facts of the failure that it carries.
  const error = read(thrown, 'errorContext') ?? thrown;
  const code = codeOf(error);
  const hasType = read(error, GATE_ERROR) !== undefined || error !== thrown;
  const facts: ErrorContext = {
    message: withoutCredentials(
      textOrNull(read(error, 'message')) ??
        code ??
        (Object(error) === error ? 'Unknown error' : String(error)),
    ),
    name: textOrNull(read(error, 'name')) ?? 'Error',
    stack: withoutCredentials(textOrNull(read(error, 'stack'))),
    status:
      [read(error, 'status'), read(error, 'statusCode'), read(error, 'response', 'status')].find(
        isStatus,
      ) ?? null,
    url: withoutCredentials(urlOf(error)),
    method:
      textOrNull(read(error, 'method') ?? read(error, 'config', 'method'))?.toUpperCase() ?? null,
    code,
    responseData: read(error, 'responseData') ?? (await responseDataOf(bodyOf(error))),
    context: context ?? textOrNull(read(thrown, 'errorContext', 'context')),
    type: hasType ? textOrNull(read(error, 'type')) : null,
    cause: thrown,
  };
  return Object.defineProperty(facts, 'cause', { enumerable: false });
}
