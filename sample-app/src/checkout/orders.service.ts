import { Injectable } from '@nestjs/common';
import { Atomic, MaxTimer, PromiseLogicService } from 'nestjs-promise-logic';
import { CouponsService } from './coupons.service.js';
import type { naming } from './logic.config.js';
import { OrdersRepository, type Order } from './orders.repository.js';
import { PaymentsService } from './payments.service.js';
import { ShippingService } from './shipping.service.js';
import { StockService } from './stock.service.js';

@Injectable()
export class OrdersService {
  constructor(
    private readonly logic: PromiseLogicService<typeof naming>,
    private readonly stock: StockService,
    private readonly payments: PaymentsService,
    private readonly shipping: ShippingService,
    private readonly coupons: CouponsService,
    private readonly orders: OrdersRepository,
  ) {}

  /**
   * If anything fails, or this process dies, the charge is refunded and then the stock is released.
   * The reply waits a second at most for a charge that hangs, and leaves that to the journal.
   */
  @MaxTimer(2000)
  @Atomic({ undoTimeout: 1000 })
  async place(amount: number, sku: string): Promise<Order> {
    const stock = await this.stock.reserve(sku);
    const { payment, shipping, coupon } = await this.logic.need_all(
      {
        payment: this.payments.charge(amount),
        shipping: this.shipping.rate(),
        coupon: this.coupons.offer(),
      },
      { name: 'order', errorType: 'ORDER_ERROR' },
    );
    const order = { payment, stock, shipping, coupon };
    await this.logic.need_step(() => this.orders.save(order), {
      name: 'save',
      errorType: 'SAVE_ERROR',
      errorMessage: 'Could not save the order',
    });
    return order;
  }
}
