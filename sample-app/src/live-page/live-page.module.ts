import { Module } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { UndoStatsModule } from '../checkout/undo-stats.js';
import { LivePageController } from './live-page.controller.js';
import { Timelines } from './timelines.js';

@Module({
  imports: [UndoStatsModule],
  controllers: [LivePageController],
  providers: [Timelines, { provide: APP_INTERCEPTOR, useExisting: Timelines }],
  exports: [Timelines],
})
export class LivePageModule {}
