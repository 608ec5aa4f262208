import type { ErrorContext } from './error-context.js';

/** Replaces a thrown `null` or `undefined`, which in an `[error, value]` pair would mean success. */
export class NullError extends Error {
  override name = 'NullError';

  constructor(thrown?: unknown) {
    super(`${String(thrown)} was thrown`, { cause: thrown });
  }
}

/** The failure that `promiseFor` and a pipeline make of a `fetch` response that is not ok. */
export class HTTPError extends Error {
  override name = 'HTTPError';

  constructor(
    message: string,
    readonly status: number,
    readonly url: string,
    readonly responseData: unknown = null,
  ) {
    super(message);
  }
}

// Registered symbols are shared by the ESM and CommonJS builds, where the classes are not.
const BRAND = Symbol.for('nestjs-promise-logic.result-error');
const INSPECT = Symbol.for('nodejs.util.inspect.custom');

/**
 * An `ErrorContext` as an error that can be thrown. The reply to the client has only its status and
 * its `context` text.
 *
 * @example
 * ```ts
 * const [response, error] = await promiseFor(() => fetch(url), { context: 'Loading the rates' });
 * if (error) throw new PromiseForError(error);
 * ```
 */
export class PromiseForError extends Error {
  override name = 'PromiseForError';
  /** The failure's HTTP status, or 500 if it has none. */
  readonly statusCode: number;

  constructor(readonly errorContext: ErrorContext) {
    super(errorContext.message, { cause: errorContext.cause });
    this.statusCode = errorContext.status ?? 500;
  }

  /** Makes `instanceof` hold between the package's ESM and CommonJS builds. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return this === PromiseForError ? BRAND in Object(value) : super[Symbol.hasInstance](value);
  }

  /** @internal */
  get [BRAND](): true {
    return true;
  }

  /** @internal Node would print all of `cause`, which for an HTTP client's error holds its headers. */
  [INSPECT](_depth: number, options: object, inspect: (...args: unknown[]) => string): string {
    return `${this.stack} ${inspect(this.errorContext, options)}`;
  }
}

/** A `PromiseForError` for the failure of a pipeline. */
export class PipelineError extends PromiseForError {
  override name = 'PipelineError';
}
