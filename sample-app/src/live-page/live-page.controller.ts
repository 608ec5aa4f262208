import { readFile } from 'node:fs/promises';
import { Controller, Get, Header, Param } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import { Timelines, type GateTimeline } from './timelines.js';

const asset = (name: string): Promise<string> =>
  readFile(new URL(`../../public/${name}`, import.meta.url), 'utf8');

@Controller()
@ApiExcludeController()
export class LivePageController {
  constructor(private readonly timelines: Timelines) {}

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

  @Get('timelines/:id')
  timeline(@Param('id') id: string): GateTimeline[] {
    return this.timelines.byId.get(id) ?? [];
  }
}
