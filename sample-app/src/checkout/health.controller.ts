import { Controller, Get } from '@nestjs/common';
import { HealthCheck, HealthCheckService, type HealthCheckResult } from '@nestjs/terminus';
import { gateHealth } from 'nestjs-promise-logic/terminus';
import { QuotesService } from './quotes.service.js';

@Controller('health')
export class HealthController {
  constructor(
    private readonly health: HealthCheckService,
    private readonly quotes: QuotesService,
  ) {}

  /** Up while two of the three feeds answer. */
  @Get()
  @HealthCheck()
  check(): Promise<HealthCheckResult> {
    return this.health.check([
      () => gateHealth('feeds', 'atLeast', this.quotes.feeds('PING'), { count: 2 }),
    ]);
  }
}
