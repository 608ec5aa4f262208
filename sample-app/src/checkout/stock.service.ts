import { Injectable } from '@nestjs/common';
import { PromiseLogicService } from 'nestjs-promise-logic';
import type { naming } from './logic.config.js';
import { ReserveStep, type Reservation } from './reserve.step.js';

@Injectable()
export class StockService {
  constructor(
    private readonly logic: PromiseLogicService<typeof naming>,
    private readonly reserveStep: ReserveStep,
  ) {}

  async reserve(sku: string): Promise<Reservation> {
    return this.logic.need_step(this.reserveStep.with({ sku }), {
      name: 'stock',
      errorType: 'STOCK_ERROR',
      errorMessage: 'Could not reserve the stock',
    });
  }
}
