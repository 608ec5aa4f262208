import { capture, checkOptionNames, checkFunction, isThenable, type Work } from './capture.js';
import { errorContextOf, type ErrorContext, type StepInfo } from './error-context.js';
import { checkResponse } from './response.js';

/** What `promiseFor` and a pipeline give: `[value, null]` or `[null, error]`. The value is first. */
export type Outcome<T> = [value: T, error: null] | [value: null, error: ErrorContext];

type Processor<T, U> = (value: T) => U | PromiseLike<U>;

/** The options of `promiseFor`. */
export interface PromiseForOptions<T, U> {
  /** Maps the value. If it throws, that is the failure. */
  postProcessor?: Processor<T, U> | undefined;
  /** Says what was being done. It is the only text that the filter sends to a client. */
  context?: string | undefined;
}

const callIfFunction = (start: unknown): unknown =>
  typeof start === 'function' ? (start as () => unknown)() : start;

async function outcomeOf<T>(
  work: () => Promise<T>,
  context: string | undefined,
): Promise<Outcome<T>> {
  const [error, value] = await capture(work);
  return error === null ? [value, null] : [null, await errorContextOf(error, context)];
}

/**
 * Runs `work`, and gives `[value, null]` or `[null, ErrorContext]` in place of rejecting. A `fetch`
 * response that is not ok is a failure.
 *
 * @example
 * ```ts
 * const [body, error] = await promiseFor(() => fetch(url), {
 *   postProcessor: (response) => response.text(),
 *   context: 'Loading the rates',
 * });
 * ```
 */
export function promiseFor<T, U = T>(
  work: Work<T>,
  options?: PromiseForOptions<T, U>,
): Promise<Outcome<U>>;
/** The same, with `postProcessor` and `context` as arguments. */
export function promiseFor<T, U = T>(
  work: Work<T>,
  postProcessor: Processor<T, U> | null | undefined,
  context?: string,
): Promise<Outcome<U>>;
export function promiseFor(
  work: unknown,
  second?: PromiseForOptions<unknown, unknown> | Processor<unknown, unknown> | null,
  third?: string,
): Promise<Outcome<unknown>> {
  const options =
    second && typeof second === 'object' ? second : { postProcessor: second ?? undefined };
  checkOptionNames(options, ['postProcessor', 'context'], 'promiseFor');
  const {
    postProcessor = (value: unknown) => value,
    context = third,
  }: PromiseForOptions<unknown, unknown> = options;
  checkFunction(postProcessor, 'promiseFor: postProcessor');
  return outcomeOf(
    async () => postProcessor(await checkResponse(await callIfFunction(work))),
    context,
  );
}

interface Step {
  type: StepInfo['type'];
  call: Processor<unknown, unknown>;
  context: string | undefined;
}

/** A chain of steps that stops at its first failure. Each method returns a new pipeline. */
export interface Pipeline<T> {
  /** Reshapes the value. Yielding `null` or `undefined` is a failure. */
  transform<U>(fn: Processor<NonNullable<T>, U>, context?: string): Pipeline<NonNullable<U>>;
  /** Makes a further call with the value. A `fetch` response that is not ok is a failure. */
  pipe<U>(fn: Processor<NonNullable<T>, U>, context?: string): Pipeline<U>;
  /** Runs the steps in order. An error's `stepInfo` says which one failed. */
  execute(): Promise<Outcome<T>>;
}

async function execute(
  steps: Step[],
  pipelineContext: string | undefined,
): Promise<Outcome<unknown>> {
  let value: unknown;
  for (const [index, { type, call, context }] of steps.entries()) {
    const [result, error] = await outcomeOf(async () => {
      const next = await call(value);
      if (
        (next === null || next === undefined) &&
        (type === 'transform' || index < steps.length - 1)
      ) {
        throw new TypeError(`Step ${index} (${type}) gave ${String(next)}`);
      }
      return type === 'transform' ? next : checkResponse(next);
    }, context ?? pipelineContext);
    if (error) {
      error.stepInfo = { index, type, pipelineContext: pipelineContext ?? null };
      return [null, error];
    }
    value = result;
  }
  return [value, null];
}

function pipeline<T>(steps: Step[], pipelineContext: string | undefined): Pipeline<T> {
  const stepAdder =
    (type: Step['type']) =>
    <U>(call: Processor<never, unknown>, context?: string): Pipeline<U> => {
      checkFunction(call, `${type}: fn`);
      return pipeline([...steps, { type, call: call as Step['call'], context }], pipelineContext);
    };
  return {
    transform: stepAdder('transform'),
    pipe: stepAdder('pipe'),
    execute: () => execute(steps, pipelineContext) as Promise<Outcome<T>>,
  };
}

/**
 * Starts a pipeline from a promise, or from a function that each `execute()` calls.
 *
 * @example
 * ```ts
 * const [body, error] = await pipeFor(() => fetch(url), 'Loading the rates')
 *   .transform((response) => response.text())
 *   .execute();
 * ```
 */
export function pipeFor<T>(start: Work<T>, context?: string): Pipeline<T>;
/** Starts a pipeline from a value. */
export function pipeFor<T>(start: T, context?: string): Pipeline<Awaited<T>>;
export function pipeFor(start: unknown, context?: string): Pipeline<unknown> {
  const source = isThenable(start) ? Promise.resolve(start) : start;
  // Watched now, so that a rejection before `execute()` is not reported as unhandled.
  if (isThenable(source)) void capture(source);
  return pipeline(
    [{ type: 'initialization', call: () => callIfFunction(source), context: undefined }],
    context,
  );
}
