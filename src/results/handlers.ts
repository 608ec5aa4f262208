import { capture, expectKeys, expectType, type Attempt, type Work } from './capture.js';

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

export type Result<T> =
  { success: true; data: T; error: null } | { success: false; data: null; error: Error };

export const RETURN_STYLES = {
  GO_STYLE: 'GO_STYLE',
  FALSE_STYLE: 'FALSE_STYLE',
  BOOLEAN: 'BOOLEAN',
  ONLY_ERROR: 'ONLY_ERROR',
} as const;

interface Styled<T> {
  GO_STYLE: Attempt<T>;
  FALSE_STYLE: T | false;
  BOOLEAN: boolean;
  ONLY_ERROR: 0 | 1;
}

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

export interface AsyncHandlerOptions<Style extends ReturnStyle> {
  returnStyle?: Style | undefined;
  /** On failure, the first whose `ifTrue` matches runs. */
  conditionalHandlerChain?:
    | readonly { ifTrue(error: HandledError): unknown; doIt(error: HandledError): unknown }[]
    | undefined;
  /** Runs on a failure that nothing in the chain matches. */
  defaultHandler?(error: HandledError): unknown;
}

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

/** A handler's or logger's own failure goes to the console, and leaves the first error standing. */
async function aside(callback: () => unknown): Promise<unknown> {
  const [error, value] = await capture(callback);
  if (error !== null) console.error('A result handler failed', error);
  return value;
}

async function observe<T>(work: Work<T>, log: Log = {}): Promise<Attempt<T>> {
  const attempt = await capture(work);
  const [error] = attempt;
  const {
    success,
    error: failure,
    logger = console,
  } = typeof log === 'string' ? { error: log } : log;
  if (error === null && success !== undefined) await aside(() => logger.log(success));
  if (error !== null && failure !== undefined) {
    // The console reads `%` in a first argument as a format, which would swallow the error.
    await aside(() =>
      logger.error(logger === console ? failure.replaceAll('%', '%%') : failure, error),
    );
  }
  return attempt;
}

/** Makes a function that gives outcomes in `returnStyle`, and runs handlers on failure. */
export function createAsyncHandler<Style extends ReturnStyle = 'GO_STYLE'>(
  options: AsyncHandlerOptions<Style> = {},
): AsyncHandler<Style> {
  expectKeys(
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
  if (options.defaultHandler !== undefined)
    expectType(options.defaultHandler, 'function', 'defaultHandler');
  for (const link of chain) {
    expectType(link?.ifTrue, 'function', 'conditionalHandlerChain: ifTrue');
    expectType(link.doIt, 'function', 'conditionalHandlerChain: doIt');
  }

  async function handle(error: Error): Promise<unknown> {
    for (const link of chain) {
      if (await aside(() => link.ifTrue(error))) return aside(() => link.doIt(error));
    }
    return aside(() => options.defaultHandler?.(error));
  }

  return async (work, log) => {
    const attempt = await observe(work, log);
    if (attempt[0] !== null) await handle(attempt[0]);
    return STYLES[returnStyle](attempt);
  };
}

/** The value, or `false` on failure. */
export const valueOf: AsyncHandler<'FALSE_STYLE'> = async (work, log) =>
  STYLES.FALSE_STYLE(await observe(work, log));

/** Whether the work succeeded. */
export const isSuccess: AsyncHandler<'BOOLEAN'> = async (work, log) =>
  STYLES.BOOLEAN(await observe(work, log));

/** `{ success, data, error }`, the unused one `null`. */
export async function toResult<T>(work: Work<T>, log?: Log): Promise<Result<T>> {
  const [error, data] = await observe(work, log);
  return error === null ? { success: true, data, error } : { success: false, data: null, error };
}
