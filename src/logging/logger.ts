import { Logger } from '@nestjs/common';
import { testing, traceOf } from '../gates/internal.js';
import { describeForLog } from './describe.js';

export const logger = new Logger('PromiseLogic');

export const traceForLog = (error: unknown): string => traceOf(error, describeForLog);

/** Logs a failure that no caller will hear of, such as that of an undo or an observer. */
export function logFailure(message: string, error: unknown): void {
  if (testing.hooks?.isInjected(error)) return;
  logger.error(`${message}: ${describeForLog(error)}`, traceForLog(error));
}
