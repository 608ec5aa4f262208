import type { ServerResponse } from 'node:http';
import type { ArgumentsHost, ExceptionFilter } from '@nestjs/common';
import { logger } from '../logging/logger.js';
import { classOf, methodsOf, type AppFilter } from './app-filters.js';
import { isFailure } from './reply.js';
import { toHttpException } from './to-http-exception.js';

const warned = new WeakSet<object>();
const watched = new WeakSet<object>();

/**
 * Warns, once for each filter, if a catch-all answers a gate's error with a 500 that it did not
 * deserve. It cannot be given the input's own error instead: it may be looking for the gate's.
 */
export function warnIfLost(filter: object, error: unknown, host: ArgumentsHost): void {
  if (!isFailure(error) || warned.has(filter) || host.getType() !== 'http') return;
  const given = host.switchToHttp().getResponse<{ raw?: object }>();
  const response = (given.raw ?? given) as Partial<ServerResponse>;
  response.once?.('finish', () => {
    if (response.statusCode !== 500 || warned.has(filter)) return;
    const status = toHttpException(error).getStatus();
    if (status === 500) return;
    warned.add(filter);
    logger.warn(
      `${classOf(filter as AppFilter).name} replied 500 to a failed gate that stands for a ${status}. ` +
        'Begin its catch() with: ' +
        'if (exception instanceof PromiseLogicError) exception = toHttpException(exception);',
    );
  });
}

/** The same for a filter in `@UseFilters`, which Nest calls with nothing of ours in between. */
export function watchReplies(filter: AppFilter): void {
  const methods = methodsOf(filter) as ExceptionFilter;
  const original: unknown = Reflect.get(methods, 'catch');
  if (typeof original !== 'function' || watched.has(original)) return;
  // A proxy, so that a spy or a decorated method keeps its properties.
  const watcher = new Proxy(original, {
    apply(target, self: object, args: [unknown, ArgumentsHost]): unknown {
      // A unit test's host may be a stub.
      if (typeof args[1]?.getType === 'function') warnIfLost(self, ...args);
      return Reflect.apply(target, self, args);
    },
  });
  watched.add(watcher);
  Reflect.set(methods, 'catch', watcher);
}
