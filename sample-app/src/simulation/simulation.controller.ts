import { Body, Controller, Get, NotFoundException, Param, Put } from '@nestjs/common';
import { z } from 'zod';
import { Controls, type Faults, type UpstreamState } from './simulation.js';
import { MODES } from './upstream.js';

const change = z.object({ mode: z.enum(MODES) }, 'Send a JSON object with "mode"');
const toggle = z.object({ on: z.boolean() }, 'Send a JSON object with "on"');

const unknownName = (names: string[]): Error =>
  new NotFoundException(`name must be one of ${names.join(', ')}`);

@Controller()
export class SimulationController {
  constructor(private readonly controls: Controls) {}

  @Get('upstreams')
  async list(): Promise<UpstreamState[]> {
    return (await this.controls.overview()).upstreams;
  }

  @Put('upstreams/:name')
  async set(
    @Param('name') name: string,
    @Body({ schema: change }) body: z.infer<typeof change>,
  ): Promise<UpstreamState> {
    const state = await this.controls.setMode(name, body.mode);
    if (!state) throw unknownName((await this.list()).map((upstream) => upstream.name));
    return state;
  }

  @Get('faults')
  async faults(): Promise<Faults> {
    return (await this.controls.overview()).faults;
  }

  @Put('faults/:name')
  async setFault(
    @Param('name') name: string,
    @Body({ schema: toggle }) body: z.infer<typeof toggle>,
  ): Promise<Faults> {
    const names = Object.keys(await this.faults());
    if (!names.includes(name)) throw unknownName(names);
    return this.controls.setFault(name as keyof Faults, body.on);
  }

  /** The charges and reservations that stand. */
  @Get('ledger')
  ledger(): Promise<{ charges: object[]; reservations: object[] }> {
    return this.controls.ledger();
  }
}
