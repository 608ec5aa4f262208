import { Module } from '@nestjs/common';
import { PromiseLogicModule } from 'nestjs-promise-logic';
import { DurableUndoModule } from 'nestjs-promise-logic/durable';
import { CheckoutModule } from './checkout/checkout.module.js';
import { errors, naming } from './checkout/logic.config.js';
import { UndoStats, UndoStatsModule } from './checkout/undo-stats.js';
import { Database } from './database/database.js';
import { LivePageModule } from './live-page/live-page.module.js';
import { Timelines } from './live-page/timelines.js';

@Module({
  imports: [
    PromiseLogicModule.forRootAsync({
      imports: [LivePageModule, UndoStatsModule],
      inject: [Timelines, UndoStats],
      useFactory: (timelines: Timelines, stats: UndoStats) => ({
        ...naming,
        errors,
        observers: [timelines, stats],
      }),
    }),
    DurableUndoModule.forRootAsync({
      inject: [Database],
      useFactory: (db: Database) => ({
        db,
        table: 'sample_undo',
        undoContext: 'clean',
        // Short enough to watch. A real app does better with the defaults.
        lease: 5000,
        pollInterval: 250,
        backoff: () => 1000,
      }),
    }),
    CheckoutModule,
  ],
})
export class AppModule {}
