import { Logger, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { CatchLogicError, toHttpException, type PromiseLogicError } from 'nestjs-promise-logic';

/** The usual reply, with a word for the customer added. */
@CatchLogicError('XOR_ERROR')
export class PaymentFilter implements ExceptionFilter {
  private readonly logger = new Logger(PaymentFilter.name);

  constructor(private readonly adapterHost: HttpAdapterHost) {}

  catch(error: PromiseLogicError, host: ArgumentsHost): void {
    this.logger.warn(error.explain());
    const exception = toHttpException(error);
    const hint =
      error.kind === 'too-many'
        ? 'Two providers took the payment. Both charges are being refunded.'
        : 'No provider took the payment.';
    const body = { ...(exception.getResponse() as object), hint };
    this.adapterHost.httpAdapter.reply(
      host.switchToHttp().getResponse(),
      body,
      exception.getStatus(),
    );
  }
}
