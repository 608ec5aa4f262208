import { Controller, Get } from '@nestjs/common';
import {
  HealthCheck,
  HealthCheckService,
  type HealthCheckResult,
  type HealthIndicatorResult,
} from '@nestjs/terminus';
import { UndoJournal } from 'nestjs-promise-logic/durable';
import { gateHealth } from 'nestjs-promise-logic/terminus';
import { QuotesService } from './quotes.service.js';
import { UndoStats } from './undo-stats.js';

@Controller('health')
export class HealthController {
  constructor(
    private readonly health: HealthCheckService,
    private readonly quotes: QuotesService,
    private readonly journal: UndoJournal,
    private readonly stats: UndoStats,
  ) {}

  /** Up while two of the three feeds answer, and the journal does. */
  @Get()
  @HealthCheck()
  check(): Promise<HealthCheckResult> {
    return this.health.check([
      () => gateHealth('feeds', 'atLeast', this.quotes.feeds('PING'), { count: 2 }),
      () => this.undos(),
    ]);
  }

  // A failed undo needs a person. Taking this replica out of service would not mend it.
  private async undos(): Promise<HealthIndicatorResult> {
    const counts = await this.journal.counts().catch(() => undefined);
    return { undos: { status: counts ? 'up' : 'down', ...this.stats.counts, ...counts } };
  }
}
