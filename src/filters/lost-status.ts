import type { ServerResponse } from 'node:http';
import type { ArgumentsHost } from '@nestjs/common';
import { logger } from '../logging/logger.js';

/**
 * Warns if a catch-all filter answers 500 to a failed gate that stands for another `status`. The
 * filter cannot be given an `HttpException` instead, since it may be looking for the gate's error.
 *
 * @param warned The classes of the filters that this app has been warned of.
 */
export function warnIfStatusIsLost(
  filter: object,
  status: number,
  host: ArgumentsHost,
  warned: WeakSet<object>,
): void {
  // A request-scoped filter is a new instance each time, so the warning is once for its class.
  const { constructor } = (Object.getPrototypeOf(filter) ?? {}) as object;
  const name = constructor === Object || constructor === Function ? 'A filter' : constructor.name;
  if (status === 500 || warned.has(constructor) || host.getType() !== 'http') return;
  const given = host.switchToHttp().getResponse<{ raw?: object } | undefined>();
  const response = (given?.raw ?? given) as Partial<ServerResponse> | undefined;
  response?.once?.('finish', () => {
    if (response.statusCode !== 500 || warned.has(constructor)) return;
    warned.add(constructor);
    logger.warn(
      `${name} replied 500 to a failed gate that stands for a ${status}. ` +
        'Begin its catch() with: ' +
        'if (exception instanceof PromiseLogicError) exception = toHttpException(exception);',
    );
  });
}
