// Once an `@Sse` stream has begun, Nest runs no filter and hides the message of any error but an
// `HttpException`. An interceptor could help, but it changes routes that have no gate: behind one,
// an `async` handler that throws a 404 has already replied 200. So the SSE writer is wrapped.
import type { ExternalContextCreator } from '@nestjs/core';
import { Sse } from '@nestjs/common';
import { catchError, isObservable } from 'rxjs';
import { isThenable } from '../gates/internal.js';
import { containerOf } from './exception-filters.js';
import { warnMissing } from './missing.js';
import { wrapOnce, type Method } from './wrap.js';

/** Gives the error for Nest to write into the stream. `handlerName` is `Class.method`. */
export type StreamErrorMapper = (error: unknown, handlerName: string) => unknown;

interface Response {
  headersSent?: boolean;
  raw?: Response;
}

interface RouteMetadata {
  fnHandleResponse?: (result: unknown, response: Response, ...rest: unknown[]) => unknown;
}

const IS_SSE = '__sse__';

/** By the container, of which each app has one. */
const mappers = new WeakMap<object, StreamErrorMapper>();

function mapErrors(result: unknown, map: (error: unknown) => unknown): unknown {
  if (isThenable(result)) return Promise.resolve(result).then((value) => mapErrors(value, map));
  if (!isObservable(result)) return result;
  return result.pipe(
    catchError((error) => {
      throw map(error);
    }),
  );
}

const wrapWriter = (original: Method): Method =>
  function (instance, callback, methodName, ...rest) {
    const metadata = original.call(this, instance, callback, methodName, ...rest) as RouteMetadata;
    const { guardsContextCreator } = this as { guardsContextCreator?: { container?: object } };
    const container = guardsContextCreator?.container;
    const mapper = container && mappers.get(container);
    if (container && !(mapper && Reflect.getMetadata(IS_SSE, Object(callback)))) return metadata;
    const write = metadata?.fnHandleResponse;
    if (!mapper || typeof write !== 'function') {
      warnNoWriter();
      return metadata;
    }
    const name = `${(Object.getPrototypeOf(instance) as object).constructor.name}.${String(methodName)}`;
    const fnHandleResponse: typeof write = (result, response, ...more) => {
      // Until the headers have left, Nest gives an error to the filters.
      const map = (error: unknown): unknown =>
        (response.raw ?? response).headersSent ? mapper(error, name) : error;
      return write(mapErrors(result, map), response, ...more);
    };
    return { ...metadata, fnHandleResponse };
  };

function warnNoWriter(): void {
  warnMissing(
    "Nest's SSE writer (RouterExecutionContext)",
    'a gate that fails in the middle of an @Sse stream is reported like any unknown error',
  );
}

function canRecogniseSse(): boolean {
  const value = (): void => {};
  Sse()({}, 'probe', { value });
  return Reflect.hasMetadata(IS_SSE, value);
}

async function loadRouterPrototype(): Promise<object | undefined> {
  try {
    // Not a static import, which would stop the app if the file were gone.
    const file = await import('@nestjs/core/router/router-execution-context.js');
    return file.RouterExecutionContext.prototype;
  } catch {
    return undefined;
  }
}

/** Fulfils with a function that has `mapper` see each error in the app's streams that have begun. */
export async function prepareSseErrors(
  contexts: ExternalContextCreator,
): Promise<(mapper: StreamErrorMapper) => void> {
  const prototype = await loadRouterPrototype();
  return (mapper) => {
    const container = containerOf(contexts);
    if (container && canRecogniseSse() && wrapOnce(prototype, 'getMetadata', wrapWriter))
      mappers.set(container, mapper);
    else warnNoWriter();
  };
}
