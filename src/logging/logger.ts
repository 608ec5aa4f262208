import { Logger } from '@nestjs/common';
import { describeReason } from '../gates/errors/explain.js';
import { traceOf } from '../gates/errors/trace.js';

export const logger = new Logger('PromiseLogic');

/** Logs a failure that no caller will hear of, such as that of an undo or an observer. */
export function logFailure(message: string, error: unknown): void {
  logger.error(`${message}: ${describeReason(error)}`, traceOf(error));
}
