import { capture, checkOptionNames, checkFunction, type Attempt, type Work } from './capture.js';

/** A message for failure, or messages for either outcome and where to write them. */
export type Log =
  | string
  | {
      success?: string | undefined;
      error?: string | undefined;
      /** By default `console`. Nest's `Logger` fits. */
      logger?:
        | { log(message: string): unknown; error(message: string, error: unknown): unknown }
        | undefined;
    };

/** What `toResult` gives. Checking `success` narrows `data` and `error`. */
export type Result<T> =
  { success: true; data: T; error: null } | { success: false; data: null; error: Error };

/** The shapes in which a handler from `createAsyncHandler` can give an outcome. */
export const RETURN_STYLES = {
  /** `[error, null]` or `[null, value]`. */
  GO_STYLE: 'GO_STYLE',
  /** The value, or `false` on failure. */
  FALSE_STYLE: 'FALSE_STYLE',
  /** Whether the work succeeded. */
  BOOLEAN: 'BOOLEAN',
  /** 0 on success and 1 on failure, like an exit code. */
  ONLY_ERROR: 'ONLY_ERROR',
} as const;

interface Styled<T> {
  GO_STYLE: Attempt<T>;
  FALSE_STYLE: T | false;
  BOOLEAN: boolean;
  ONLY_ERROR: 0 | 1;
}

/** The name of one of the `RETURN_STYLES`. */
export type ReturnStyle = keyof Styled<unknown>;

/** A failure as a handler sees it, with the members that Node and HTTP clients commonly add. */
interface HandledError extends Error {
  code?: unknown;
  errno?: unknown;
  type?: unknown;
  status?: unknown;
  statusCode?: unknown;
  response?: unknown;
}

/** The options of `createAsyncHandler`. */
export interface AsyncHandlerOptions<Style extends ReturnStyle> {
  /** By default `GO_STYLE`. */
  returnStyle?: Style | undefined;
  /** On failure, runs the `doIt` of the first entry whose `ifTrue` matches. */
  conditionalHandlerChain?:
    | readonly { ifTrue(error: HandledError): unknown; doIt(error: HandledError): unknown }[]
    | undefined;
  /** Runs on a failure that nothing in the chain matches. */
  defaultHandler?(error: HandledError): unknown;
}

/** Runs `work`, a promise or a function, and gives its outcome in `Style` in place of rejecting. */
export type AsyncHandler<Style extends ReturnStyle> = <T>(
  work: Work<T>,
  log?: Log,
) => Promise<Styled<T>[Style]>;

const STYLES: { [Style in ReturnStyle]: <T>(attempt: Attempt<T>) => Styled<T>[Style] } = {
  GO_STYLE: (attempt) => attempt,
  FALSE_STYLE: ([error, value]) => (error === null ? value : false),
  BOOLEAN: ([error]) => error === null,
  ONLY_ERROR: ([error]) => (error === null ? 0 : 1),
};

/** Runs a handler or a logger. Its own failure goes to the console, and never replaces the work's. */
async function callSafely(callback: () => unknown): Promise<unknown> {
  const [error, value] = await capture(callback);
  if (error !== null) console.error('A result handler failed', error);
  return value;
}

async function captureAndLog<T>(work: Work<T>, log: Log = {}): Promise<Attempt<T>> {
  const attempt = await capture(work);
  const [error] = attempt;
  const {
    success,
    error: failure,
    logger = console,
  } = typeof log === 'string' ? { error: log } : log;
  if (error === null && success !== undefined) await callSafely(() => logger.log(success));
  if (error !== null && failure !== undefined) {
    // The console reads `%` in a first argument as a format, which would swallow the error.
    await callSafely(() =>
      logger.error(logger === console ? failure.replaceAll('%', '%%') : failure, error),
    );
  }
  return attempt;
}

/**
 * Makes a function that runs work, calls these handlers if it fails, and gives the outcome in
 * `returnStyle`.
 *
 * @example
 * ```ts
 * const attempt = createAsyncHandler({ defaultHandler: (error) => console.error(error.message) });
 * const [error, response] = await attempt(() => fetch(url));
 * ```
 */
export function createAsyncHandler<Style extends ReturnStyle = 'GO_STYLE'>(
  options: AsyncHandlerOptions<Style> = {},
): AsyncHandler<Style> {
  checkOptionNames(
    options,
    ['returnStyle', 'conditionalHandlerChain', 'defaultHandler'],
    'createAsyncHandler',
  );
  const { returnStyle = 'GO_STYLE' as Style, conditionalHandlerChain: chain = [] } = options;
  if (!Object.hasOwn(STYLES, returnStyle)) {
    throw new TypeError(
      `returnStyle must be one of ${Object.keys(STYLES).join(', ')}, got ${String(returnStyle)}`,
    );
  }
  if (options.defaultHandler !== undefined) checkFunction(options.defaultHandler, 'defaultHandler');
  for (const link of chain) {
    checkFunction(link?.ifTrue, 'conditionalHandlerChain: ifTrue');
    checkFunction(link.doIt, 'conditionalHandlerChain: doIt');
  }

  async function handle(error: Error): Promise<unknown> {
    for (const link of chain) {
      if (await callSafely(() => link.ifTrue(error))) return callSafely(() => link.doIt(error));
    }
    return callSafely(() => options.defaultHandler?.(error));
  }

  return async (work, log) => {
    const attempt = await captureAndLog(work, log);
    if (attempt[0] !== null) await handle(attempt[0]);
    return STYLES[returnStyle](attempt);
  };
}

/** Gives the value of `work`, or `false` if it fails. */
export const valueOf: AsyncHandler<'FALSE_STYLE'> = async (work, log) =>
  STYLES.FALSE_STYLE(await captureAndLog(work, log));

/** Gives `true` if `work` succeeds, and `false` if it fails. */
export const isSuccess: AsyncHandler<'BOOLEAN'> = async (work, log) =>
  STYLES.BOOLEAN(await captureAndLog(work, log));

/**
 * Gives the outcome of `work` as `{ success, data, error }` in place of rejecting.
 *
 * @example
 * ```ts
 * const result = await toResult(() => fetch(url));
 * console.log(result.success ? result.data.status : result.error.message);
 * ```
 */
export async function toResult<T>(work: Work<T>, log?: Log): Promise<Result<T>> {
  const [error, data] = await captureAndLog(work, log);
  return error === null ? { success: true, data, error } : { success: false, data: null, error };
}
