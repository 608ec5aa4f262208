import { Injectable } from '@nestjs/common';
import { PromiseLogicService } from 'nestjs-promise-logic';
import { Faults } from '../simulation/faults.js';
import type { Coupon } from './coupons.service.js';
import type { naming } from './logic.config.js';
import type { Charge } from './payments.service.js';
import type { Rate } from './shipping.service.js';
import type { Reservation } from './stock.service.js';

export interface Order {
  payment: Charge;
  stock: Reservation;
  shipping: Rate;
  coupon: Coupon;
}

@Injectable()
export class OrdersRepository {
  readonly saved: Order[] = [];

  constructor(
    private readonly logic: PromiseLogicService<typeof naming>,
    private readonly faults: Faults,
  ) {}

  async save(order: Order): Promise<void> {
    const insert = (): void => {
      if (this.faults.save) throw new Error('Saving is switched to fail');
      this.saved.push(order);
    };
    await this.logic.need_step(insert, {
      name: 'save',
      errorType: 'SAVE_ERROR',
      errorMessage: 'Could not save the order',
    });
  }
}
