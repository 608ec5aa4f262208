import { Module } from '@nestjs/common';
import { SimulationController } from './simulation.controller.js';
import { Upstreams } from './upstreams.js';

@Module({ controllers: [SimulationController], providers: [Upstreams], exports: [Upstreams] })
export class SimulationModule {}
