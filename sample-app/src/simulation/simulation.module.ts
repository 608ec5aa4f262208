import { Module } from '@nestjs/common';
import { Faults } from './faults.js';
import { SimulationController } from './simulation.controller.js';
import { Upstreams } from './upstreams.js';

@Module({
  controllers: [SimulationController],
  providers: [Upstreams, Faults],
  exports: [Upstreams, Faults],
})
export class SimulationModule {}
