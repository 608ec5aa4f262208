import { describeForLog } from '../logging/describe.js';
import { logger, traceForLog } from '../logging/logger.js';
import { PromiseLogicError } from '../gates/index.js';
import { drawTree, oneLine, summarize, testing } from '../gates/internal.js';
import type { CallSite } from './call-site.js';
import { httpStatusOf } from './own-errors.js';
import type { Failure, Reply } from './reply.js';

/** Logs a failure that is the server's fault, or that no caller will hear of. */
export function logReply(error: Failure, { status, message, own }: Reply, site: CallSite): void {
  if (testing.hooks?.isInjected(error)) return;
  const line = (): string =>
    `${oneLine(site.name)} failed: ` +
    (error instanceof PromiseLogicError
      ? drawTree(summarize(error, { entries: 60 }, 0, describeForLog))
      : `${oneLine(message)}: ${describeForLog(error)}`);
  // An input's error that has no status is for Nest, or the app's filter, to judge.
  const isFault = status >= 500 && (own === undefined || httpStatusOf(own) !== undefined);
  if (isFault || !site.isAnswered) logger.error(line(), traceForLog(error));
  else if (status === 499 && !site.hasLeft)
    logger.warn(`${line()}\nThe caller had not left.\n${traceForLog(error)}`);
}
