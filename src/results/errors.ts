import type { ErrorContext } from './error-context.js';

/** Stands in for a thrown `null` or `undefined`, which would read as success. */
export class NullError extends Error {
  override name = 'NullError';

  constructor(thrown?: unknown) {
    super(`${String(thrown)} was thrown`, { cause: thrown });
  }
}

/** A `fetch` response that is not ok. */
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

/** Throws an `ErrorContext`. The filter replies with its status and its `context` text only. */
export class PromiseForError extends Error {
  override name = 'PromiseForError';
  readonly statusCode: number;

  constructor(readonly errorContext: ErrorContext) {
    super(errorContext.message, { cause: errorContext.cause });
    this.statusCode = errorContext.status ?? 500;
  }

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
