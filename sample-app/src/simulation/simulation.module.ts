import { Module, type DynamicModule } from '@nestjs/common';
import { UPSTREAM_ORIGINS } from '../checkout/upstream.client.js';
import { Database } from '../database/database.js';
import { SimulationController } from './simulation.controller.js';
import { Controls } from './simulation.js';

/** What an app runs against. */
export interface Surroundings {
  controls: Controls;
  database: Database;
  /** Called when the app has closed, and its last undos have run. */
  close(): Promise<void>;
}

/** While the `save` fault is on, a transaction does all its work and then rolls back. */
function withSaveFault({ controls, database }: Surroundings): Database {
  return {
    query: (text, values) => database.query(text, values),
    async transaction(work) {
      const { faults } = await controls.overview();
      return database.transaction(async (tx) => {
        const result = await work(tx);
        if (faults.save) throw new Error('Saving is switched to fail');
        return result;
      });
    },
    close: () => database.close(),
  };
}

@Module({ controllers: [SimulationController] })
export class SimulationModule {
  static forRoot(surroundings: Surroundings): DynamicModule {
    const { controls, close } = surroundings;
    return {
      module: SimulationModule,
      global: true,
      providers: [
        { provide: Controls, useFactory: () => controls },
        { provide: UPSTREAM_ORIGINS, useFactory: () => controls.origins() },
        { provide: Database, useFactory: () => withSaveFault(surroundings) },
        { provide: 'closer', useFactory: () => ({ onApplicationShutdown: close }) },
      ],
      exports: [Controls, UPSTREAM_ORIGINS, Database],
    };
  }
}
