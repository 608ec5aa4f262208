import { Injectable, type OnModuleInit } from '@nestjs/common';
import { PromiseLogicError } from 'nestjs-promise-logic';
import { UndoJournal } from 'nestjs-promise-logic/durable';
import { Database } from '../database/database.js';
import type { Charge } from './charge.step.js';
import type { Coupon } from './coupons.service.js';
import type { Reservation } from './reserve.step.js';
import type { Rate } from './shipping.service.js';

export interface Order {
  payment: Charge;
  stock: Reservation;
  shipping: Rate;
  coupon: Coupon;
}

@Injectable()
export class OrdersRepository implements OnModuleInit {
  constructor(
    private readonly db: Database,
    private readonly journal: UndoJournal,
  ) {}

  async onModuleInit(): Promise<void> {
    await this.db.query(
      'CREATE TABLE IF NOT EXISTS sample_orders (id serial PRIMARY KEY, details json NOT NULL)',
    );
  }

  /** One commit saves the order and makes its charge and reservation stand, whatever crashes. */
  async save(order: Order): Promise<void> {
    try {
      await this.db.transaction(async (tx) => {
        await tx.query('INSERT INTO sample_orders (details) VALUES ($1)', [order]);
        await this.journal.commit(tx);
      });
    } catch (cause) {
      if (cause instanceof PromiseLogicError) throw cause;
      throw new PromiseLogicError('Could not save the order', { type: 'SAVE_ERROR', cause });
    }
  }
}
