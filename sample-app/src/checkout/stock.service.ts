import { Injectable } from '@nestjs/common';
import { step } from 'nestjs-promise-logic';
import { ReserveStep, type Reservation } from './reserve.step.js';

@Injectable()
export class StockService {
  constructor(private readonly reserveStep: ReserveStep) {}

  reserve(sku: string): Promise<Reservation> {
    return step(this.reserveStep.with({ sku }), {
      name: 'stock',
      errorType: 'STOCK_ERROR',
      errorMessage: 'Could not reserve the stock',
    });
  }
}
