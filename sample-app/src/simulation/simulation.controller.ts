import { Body, Controller, Get, NotFoundException, Param, Put } from '@nestjs/common';
import { z } from 'zod';
import { Faults } from './faults.js';
import { MODES, type Mode, type Upstream } from './upstream.js';
import { Upstreams } from './upstreams.js';

const change = z.object({ mode: z.enum(MODES) }, 'Send a JSON object with "mode"');
const toggle = z.object({ on: z.boolean() }, 'Send a JSON object with "on"');

interface UpstreamState {
  name: string;
  mode: Mode;
  inFlight: number;
}

const stateOf = ({ name, mode, inFlight }: Upstream): UpstreamState => ({ name, mode, inFlight });

@Controller()
export class SimulationController {
  constructor(
    private readonly upstreams: Upstreams,
    private readonly faults: Faults,
  ) {}

  @Get('upstreams')
  list(): UpstreamState[] {
    return [...this.upstreams.byName.values()].map(stateOf);
  }

  @Put('upstreams/:name')
  set(
    @Param('name') name: string,
    @Body({ schema: change }) body: z.infer<typeof change>,
  ): UpstreamState {
    const upstream = this.upstreams.byName.get(name);
    if (!upstream) {
      throw new NotFoundException(
        `name must be one of ${[...this.upstreams.byName.keys()].join(', ')}`,
      );
    }
    upstream.setMode(body.mode);
    return stateOf(upstream);
  }

  @Get('faults')
  listFaults(): Faults {
    return this.faults;
  }

  @Put('faults/save')
  setFault(@Body({ schema: toggle }) body: z.infer<typeof toggle>): Faults {
    this.faults.save = body.on;
    return this.faults;
  }

  /** The charges and reservations that stand. */
  @Get('ledger')
  ledger(): { charges: object[]; reservations: object[] } {
    return {
      charges: this.upstreams.records('card', 'wallet'),
      reservations: this.upstreams.records('stock'),
    };
  }
}
