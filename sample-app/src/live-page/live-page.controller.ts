import { readFile } from 'node:fs/promises';
import { Controller, Get, Header, Param } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import { UndoJournal } from 'nestjs-promise-logic/durable';
import { UndoStats } from '../checkout/undo-stats.js';
import { Database } from '../database/database.js';
import { Controls } from '../simulation/simulation.js';
import { Timelines, type GateTimeline } from './timelines.js';

const asset = (name: string): Promise<string> =>
  readFile(new URL(`../../public/${name}`, import.meta.url), 'utf8');

@Controller()
@ApiExcludeController()
export class LivePageController {
  constructor(
    private readonly timelines: Timelines,
    private readonly controls: Controls,
    private readonly db: Database,
    private readonly journal: UndoJournal,
    private readonly stats: UndoStats,
  ) {}

  @Get()
  @Header('content-type', 'text/html; charset=utf-8')
  page(): Promise<string> {
    return asset('index.html');
  }

  @Get('page.js')
  @Header('content-type', 'text/javascript; charset=utf-8')
  script(): Promise<string> {
    return asset('page.js');
  }

  @Get('page.css')
  @Header('content-type', 'text/css; charset=utf-8')
  styles(): Promise<string> {
    return asset('page.css');
  }

  /** All that the page keeps up to date. It does not poll `/health`, which would call the feeds. */
  @Get('overview')
  async overview(): Promise<object> {
    const stored = Promise.all([
      this.db.query<{ orders: number }>('SELECT count(*)::int AS orders FROM sample_orders'),
      this.journal.counts(),
    ]).then(([{ rows }, counts]) => ({ ...rows[0], ...counts }));
    return {
      // The page goes on without these while the database is away.
      ...(await stored.catch(() => ({}))),
      ...(await this.controls.overview()),
      ...this.stats.counts,
      pid: process.pid,
    };
  }

  @Get('timelines/:id')
  timeline(@Param('id') id: string): GateTimeline[] {
    return this.timelines.byId.get(id) ?? [];
  }
}
