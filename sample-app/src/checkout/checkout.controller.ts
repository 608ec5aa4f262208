import { Body, Controller, Get, Param, Post, UseFilters } from '@nestjs/common';
import { CancelOnDisconnect } from 'nestjs-promise-logic';
import { ApiGateErrors } from 'nestjs-promise-logic/swagger';
import { z } from 'zod';
import type { Charge } from './charge.step.js';
import { errors } from './logic.config.js';
import type { Order } from './orders.repository.js';
import { OrdersService } from './orders.service.js';
import { PaymentFilter } from './payment.filter.js';
import { PaymentsService } from './payments.service.js';
import { ProductsService, type Product } from './products.service.js';
import { QuotesService, type Quote } from './quotes.service.js';

const payment = z.object({ amount: z.number().positive() }, 'Send a JSON object with "amount"');
const order = z.object(
  { ...payment.shape, sku: z.string().min(1).max(64).default('book') },
  'Send a JSON object with "amount" and "sku"',
);

@Controller()
@CancelOnDisconnect()
export class CheckoutController {
  constructor(
    private readonly payments: PaymentsService,
    private readonly quotes: QuotesService,
    private readonly orders: OrdersService,
    private readonly products: ProductsService,
  ) {}

  @Post('payments')
  @UseFilters(PaymentFilter)
  @ApiGateErrors('XOR_ERROR', 'TIMEOUT_ERROR')
  pay(@Body({ schema: payment }) body: z.infer<typeof payment>): Promise<Charge> {
    return this.payments.pay(body.amount);
  }

  @Get('quotes/:symbol')
  @ApiGateErrors('MAJORITY_ERROR', 'TIMEOUT_ERROR')
  async quote(@Param('symbol') symbol: string): Promise<Quote[]> {
    return Object.values(await this.quotes.quotes(symbol));
  }

  @Post('orders')
  @ApiGateErrors(...Object.keys(errors), 'TIMEOUT_ERROR', { errors })
  order(@Body({ schema: order }) body: z.infer<typeof order>): Promise<Order> {
    return this.orders.place(body.amount, body.sku);
  }

  @Get('products/:sku')
  product(@Param('sku') sku: string): Promise<Product> {
    return this.products.find(sku);
  }
}
