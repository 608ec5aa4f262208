import { Module, type DynamicModule } from '@nestjs/common';
import { UPSTREAM_ORIGINS } from '../checkout/upstream.client.js';
import { Database } from '../database/database.js';
import { LivePageModule } from '../live-page/live-page.module.js';
import { Timelines } from '../live-page/timelines.js';
import { SimulationController } from './simulation.controller.js';
import { Controls } from './simulation.js';

/** What an app runs against. */
export interface Surroundings {
  controls: Controls;
  database: Database;
  /** Called when the app has closed, and its last undos have run. */
  close(): Promise<void>;
}

/** Shows each transaction on the timeline, and rolls it back while the `save` fault is on. */
function simulatedDatabase({ controls, database }: Surroundings, timelines: Timelines): Database {
  return {
    query: (text, values) => database.query(text, values),
    async transaction(work) {
      const { faults } = await controls.overview();
      return timelines.record('save', () =>
        database.transaction(async (tx) => {
          const result = await work(tx);
          if (faults.save) throw new Error('Saving is switched to fail');
          return result;
        }),
      );
    },
    close: () => database.close(),
  };
}

@Module({ imports: [LivePageModule], controllers: [SimulationController] })
export class SimulationModule {
  static forRoot(surroundings: Surroundings): DynamicModule {
    const { controls, close } = surroundings;
    return {
      module: SimulationModule,
      global: true,
      providers: [
        { provide: Controls, useFactory: () => controls },
        { provide: UPSTREAM_ORIGINS, useFactory: () => controls.origins() },
        {
          provide: Database,
          inject: [Timelines],
          useFactory: (timelines: Timelines) => simulatedDatabase(surroundings, timelines),
        },
        { provide: 'closer', useFactory: () => ({ onApplicationShutdown: close }) },
      ],
      exports: [Controls, UPSTREAM_ORIGINS, Database],
    };
  }
}
