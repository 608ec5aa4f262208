import { Injectable } from '@nestjs/common';
import { afterCommit, and, Atomic, MaxTimer } from 'nestjs-promise-logic';
import { CouponsService } from './coupons.service.js';
import { MailService } from './mail.service.js';
import { OrdersRepository, type Order } from './orders.repository.js';
import { PaymentsService } from './payments.service.js';
import { ShippingService } from './shipping.service.js';
import { StockService } from './stock.service.js';

@Injectable()
export class OrdersService {
  constructor(
    private readonly stock: StockService,
    private readonly payments: PaymentsService,
    private readonly shipping: ShippingService,
    private readonly coupons: CouponsService,
    private readonly orders: OrdersRepository,
    private readonly mail: MailService,
  ) {}

  /** If anything fails, or this process dies, the charge is refunded and the stock is released. */
  @MaxTimer(2000)
  @Atomic({ undoTimeout: 1000 })
  async place(amount: number, sku: string): Promise<Order> {
    const stock = await this.stock.reserve(sku);
    const { payment, shipping, coupon } = await and(
      {
        payment: () => this.payments.charge(amount),
        shipping: () => this.shipping.rate(),
        coupon: () => this.coupons.offer(),
      },
      { name: 'order', errorType: 'ORDER_ERROR' },
    );
    const order = { payment, stock, shipping, coupon };
    afterCommit(() => this.mail.confirm(order));
    await this.orders.save(order);
    return order;
  }
}
