import type { ErrorContext } from './error-context.js';
import { withoutCredentials } from './credentials.js';
import { responseDataOf } from './response.js';

const GATE_ERROR = Symbol.for('nestjs-promise-logic.error');

/** Reads down a path of properties. Anything can be thrown, also an object whose getters throw. */
function at(value: unknown, ...path: PropertyKey[]): unknown {
  try {
    return path.reduce(
      (owner, key) => (owner as Record<PropertyKey, unknown> | undefined)?.[key],
      value,
    );
  } catch {
    return undefined;
  }
}

const text = (value: unknown): string | null => (typeof value === 'string' && value ? value : null);

const isStatus = (value: unknown): value is number =>
  Number.isInteger(value) && (value as number) >= 100 && (value as number) < 600;

// `fetch` hides the code in `cause`, and a host with several addresses in that one's `errors`.
function codeOf(error: unknown, depth = 0): string | null {
  if (!error || depth > 4) return null;
  return text(at(error, 'code')) ?? codeOf(at(error, 'cause') ?? at(error, 'errors', 0), depth + 1);
}

function urlOf(error: unknown): string | null {
  const base = text(at(error, 'config', 'baseURL'));
  const url = text(at(error, 'url')) ?? text(at(error, 'config', 'url'));
  if (!base || !url || /^[a-z][a-z\d+.-]*:\/\//i.test(url)) return url ?? base;
  return `${base.replace(/\/$/, '')}/${url.replace(/^\//, '')}`;
}

function bodyOf(error: unknown): unknown {
  if (typeof at(error, 'getStatus') !== 'function') return at(error, 'response', 'data');
  // `new BadGatewayException(axiosError)` has that error for its body, headers and all.
  const body = at(error, 'response');
  return text(at(body, 'stack')) ? at(body, 'response', 'data') : body;
}

/** Gathers what errors from fetch, axios, Node, Nest and gates say, each in its own way. */
export async function describeError(
  thrown: unknown,
  context: string | undefined,
): Promise<ErrorContext> {
  // A rethrown `PromiseForError` keeps the facts of the failure that it carries.
  const error = at(thrown, 'errorContext') ?? thrown;
  const code = codeOf(error);
  const hasType = at(error, GATE_ERROR) !== undefined || error !== thrown;
  const facts: ErrorContext = {
    message: withoutCredentials(
      text(at(error, 'message')) ??
        code ??
        (Object(error) === error ? 'Unknown error' : String(error)),
    ),
    name: text(at(error, 'name')) ?? 'Error',
    stack: withoutCredentials(text(at(error, 'stack'))),
    status:
      [at(error, 'status'), at(error, 'statusCode'), at(error, 'response', 'status')].find(
        isStatus,
      ) ?? null,
    url: withoutCredentials(urlOf(error)),
    method: text(at(error, 'method') ?? at(error, 'config', 'method'))?.toUpperCase() ?? null,
    code,
    responseData: at(error, 'responseData') ?? (await responseDataOf(bodyOf(error))),
    context: context ?? text(at(thrown, 'errorContext', 'context')),
    type: hasType ? text(at(error, 'type')) : null,
    cause: thrown,
  };
  return Object.defineProperty(facts, 'cause', { enumerable: false });
}
