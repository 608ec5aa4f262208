import { capture, expectKeys, expectType, isThenable, type Work } from './capture.js';
import { describeError } from './describe.js';
import type { ErrorContext, StepInfo } from './error-context.js';
import { checkResponse } from './response.js';

/** An outcome with the value first. The unused half is `null`. */
export type Outcome<T> = [value: T, error: null] | [value: null, error: ErrorContext];

type Processor<T, U> = (value: T) => U | PromiseLike<U>;

export interface PromiseForOptions<T, U> {
  postProcessor?: Processor<T, U> | undefined;
  /** Says what was being done. It is the only text that the filter sends to a client. */
  context?: string | undefined;
}

const run = (start: unknown): unknown =>
  typeof start === 'function' ? (start as () => unknown)() : start;

async function settle<T>(work: () => Promise<T>, context: string | undefined): Promise<Outcome<T>> {
  const [error, value] = await capture(work);
  return error === null ? [value, null] : [null, await describeError(error, context)];
}

/** Gives `[value, null]` or `[null, ErrorContext]`. A `fetch` response that is not ok is a failure. */
export function promiseFor<T, U = T>(
  work: Work<T>,
  options?: PromiseForOptions<T, U>,
): Promise<Outcome<U>>;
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
  expectKeys(options, ['postProcessor', 'context'], 'promiseFor');
  const {
    postProcessor = (value: unknown) => value,
    context = third,
  }: PromiseForOptions<unknown, unknown> = options;
  expectType(postProcessor, 'function', 'promiseFor: postProcessor');
  return settle(async () => postProcessor(await checkResponse(await run(work))), context);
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
  execute(): Promise<Outcome<T>>;
}

async function execute(
  steps: Step[],
  pipelineContext: string | undefined,
): Promise<Outcome<unknown>> {
  let value: unknown;
  for (const [index, { type, call, context }] of steps.entries()) {
    const [result, error] = await settle(async () => {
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
  const adding =
    (type: Step['type']) =>
    <U>(call: Processor<never, unknown>, context?: string): Pipeline<U> => {
      expectType(call, 'function', `${type}: fn`);
      return pipeline([...steps, { type, call: call as Step['call'], context }], pipelineContext);
    };
  return {
    transform: adding('transform'),
    pipe: adding('pipe'),
    execute: () => execute(steps, pipelineContext) as Promise<Outcome<T>>,
  };
}

/** Starts a pipeline from a value, a promise, or a function that each `execute()` calls. */
export function pipeFor<T>(start: Work<T>, context?: string): Pipeline<T>;
export function pipeFor<T>(start: T, context?: string): Pipeline<Awaited<T>>;
export function pipeFor(start: unknown, context?: string): Pipeline<unknown> {
  const source = isThenable(start) ? Promise.resolve(start) : start;
  // A promise can reject before `execute()` comes to look at it.
  if (isThenable(source)) void capture(source);
  return pipeline(
    [{ type: 'initialization', call: () => run(source), context: undefined }],
    context,
  );
}
