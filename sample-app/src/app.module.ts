import { Module } from '@nestjs/common';
import { PromiseLogicModule } from 'nestjs-promise-logic';
import { CheckoutModule } from './checkout/checkout.module.js';
import { errors, naming } from './checkout/logic.config.js';
import { LivePageModule } from './live-page/live-page.module.js';
import { Timelines } from './live-page/timelines.js';

@Module({
  imports: [
    PromiseLogicModule.forRootAsync({
      imports: [LivePageModule],
      inject: [Timelines],
      useFactory: (timelines: Timelines) => ({ ...naming, errors, observers: [timelines] }),
    }),
    CheckoutModule,
  ],
})
export class AppModule {}
