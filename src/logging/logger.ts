import { Logger } from '@nestjs/common';
import { describeReason } from '../gates/errors/explain.js';

export const logger = new Logger('PromiseLogic');

/** Logs a failure that no caller will hear of, such as that of an undo or an observer. */
export function logFailure(message: string, error: unknown): void {
  const { stack } = Object(error) as Partial<Error>;
  logger.error(`${message}: ${describeReason(error)}`, stack);
}
