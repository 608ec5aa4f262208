import {
  StandardSchemaValidationPipe,
  type INestApplication,
  type NestApplicationOptions,
} from '@nestjs/common';
import { NestFactory, type AbstractHttpAdapter } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { AppModule } from './app.module.js';
import { openInMemory } from './database/pglite.js';
import { Simulation } from './simulation/simulation.js';
import { SimulationModule, type Surroundings } from './simulation/simulation.module.js';

async function inThisProcess(): Promise<Surroundings> {
  const database = await openInMemory();
  const simulation = new Simulation();
  await simulation.start();
  return {
    controls: simulation,
    database,
    async close() {
      await simulation.stop();
      await database.close();
    },
  };
}

/** By default the app has upstreams and an empty database of its own, which close with it. */
export async function createApp(
  options: NestApplicationOptions,
  adapter: AbstractHttpAdapter = new ExpressAdapter(),
  surroundings?: Surroundings,
): Promise<INestApplication> {
  const imports = [SimulationModule.forRoot(surroundings ?? (await inThisProcess()))];
  const app = await NestFactory.create({ module: AppModule, imports }, adapter, options);
  app.useGlobalPipes(new StandardSchemaValidationPipe());
  return app;
}
