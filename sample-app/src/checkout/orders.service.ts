import { Injectable } from '@nestjs/common';
import { PromiseLogicService } from 'nestjs-promise-logic';
import type { naming } from './logic.config.js';
import { PaymentsService, type Charge } from './payments.service.js';
import { UpstreamClient } from './upstream.client.js';

export interface Order {
  payment: Charge;
  stock: { id: string; sku: string };
  shipping: { provider: string; days: number };
  coupon: { provider: string; percentOff: number };
}

@Injectable()
export class OrdersService {
  constructor(
    private readonly logic: PromiseLogicService<typeof naming>,
    private readonly payments: PaymentsService,
    private readonly client: UpstreamClient,
  ) {}

  /** If any part fails, the charge and the reservation are taken back. */
  place(amount: number, sku: string, signal: AbortSignal): Promise<Order> {
    const { need_all, need_any } = this.logic;
    const stock = this.client.create<Order['stock']>('stock', { sku });
    const carriers = {
      'carrier-a': this.client.read<Order['shipping']>('carrier-a', '/rate'),
      'carrier-b': this.client.read<Order['shipping']>('carrier-b', '/rate'),
    };
    const coupons = {
      'coupon-a': this.client.read<Order['coupon']>('coupon-a', '/offer'),
      'coupon-b': this.client.read<Order['coupon']>('coupon-b', '/offer'),
    };
    // The nested gates are returned by tasks, so that they are cancelled with the order.
    return need_all(
      {
        payment: () =>
          need_any(this.payments.charges(amount), {
            name: 'payment',
            errorType: 'PAYMENT_ERROR',
            concurrency: 1,
          }),
        stock: () => need_any({ stock }, { name: 'stock', errorType: 'STOCK_ERROR' }),
        shipping: () =>
          need_any(carriers, { name: 'shipping', errorType: 'LOGISTICS_ERROR', hedge: 150 }),
        coupon: () => need_any(coupons, { name: 'coupon', errorType: 'COUPON_ERROR' }),
      },
      { name: 'order', errorType: 'ORDER_ERROR', timeout: 2000, signal },
    );
  }
}
