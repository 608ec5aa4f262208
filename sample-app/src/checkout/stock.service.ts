import { Injectable } from '@nestjs/common';
import { PromiseLogicService } from 'nestjs-promise-logic';
import type { naming } from './logic.config.js';
import { UpstreamClient } from './upstream.client.js';

export interface Reservation {
  id: string;
  sku: string;
}

@Injectable()
export class StockService {
  constructor(
    private readonly logic: PromiseLogicService<typeof naming>,
    private readonly client: UpstreamClient,
  ) {}

  async reserve(sku: string): Promise<Reservation> {
    return this.logic.need_step(this.client.create<Reservation>('stock', { sku }), {
      name: 'stock',
      errorType: 'STOCK_ERROR',
      errorMessage: 'Could not reserve the stock',
    });
  }
}
