import { Module } from '@nestjs/common';
import { TerminusModule } from '@nestjs/terminus';
import { ChargeStep } from './charge.step.js';
import { CheckoutController } from './checkout.controller.js';
import { CouponsService } from './coupons.service.js';
import { HealthController } from './health.controller.js';
import { MailService } from './mail.service.js';
import { OrdersRepository } from './orders.repository.js';
import { OrdersService } from './orders.service.js';
import { PaymentsService } from './payments.service.js';
import { ProductsService } from './products.service.js';
import { QuotesService } from './quotes.service.js';
import { ReserveStep } from './reserve.step.js';
import { ShippingService } from './shipping.service.js';
import { StockService } from './stock.service.js';
import { UndoStatsModule } from './undo-stats.js';
import { UpstreamClient } from './upstream.client.js';

@Module({
  imports: [TerminusModule, UndoStatsModule],
  controllers: [CheckoutController, HealthController],
  providers: [
    ChargeStep,
    CouponsService,
    MailService,
    OrdersRepository,
    OrdersService,
    PaymentsService,
    ProductsService,
    QuotesService,
    ReserveStep,
    ShippingService,
    StockService,
    UpstreamClient,
  ],
})
export class CheckoutModule {}
