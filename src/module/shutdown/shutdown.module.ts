import { Inject, Module, type OnApplicationShutdown, type OnModuleDestroy } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { Drain } from './drain.js';
import { OpenRequests } from './open-requests.js';
import { ShutdownStages } from './stages.js';

/** For each app, the bookend that Nest calls first. */
const leaders = new WeakMap<ShutdownStages, Bookend>();

/**
 * Nest calls hooks one module at a time, in order of `distance` from the root: at shutdown, Nest 10
 * from the farthest, later versions from the nearest. With a module beyond each end, one of the two
 * comes before all others and one after, whichever way Nest goes.
 */
abstract class Bookend implements OnModuleDestroy, OnApplicationShutdown {
  constructor(
    private readonly stages: ShutdownStages,
    modules: ModulesContainer,
    distance: number,
  ) {
    // Nest has measured the distances by now, and sorts by them when it calls its first hook.
    for (const module of modules.values()) {
      if (module.metatype === new.target) module.distance = distance;
    }
  }

  async onModuleDestroy(): Promise<void> {
    if (!leaders.has(this.stages)) leaders.set(this.stages, this);
    if (leaders.get(this.stages) === this) await this.stages.run('closing');
  }

  onApplicationShutdown(): Promise<void> {
    return this.stages.run(leaders.get(this.stages) === this ? 'serversClosed' : 'closed');
  }
}

@Module({ providers: [ShutdownStages], exports: [ShutdownStages] })
class PromiseLogicStagesModule extends Bookend {
  constructor(
    @Inject(ShutdownStages) stages: ShutdownStages,
    @Inject(ModulesContainer) modules: ModulesContainer,
  ) {
    super(stages, modules, -Infinity);
  }
}

/**
 * Provides one `ShutdownStages` and one `Drain` for the app, however many modules import it. A step
 * that has to follow the undos, while providers are still open, awaits `drain.wait()` first.
 */
@Module({
  imports: [PromiseLogicStagesModule],
  providers: [Drain, OpenRequests],
  exports: [PromiseLogicStagesModule, Drain],
})
export class PromiseLogicShutdownModule extends Bookend {
  constructor(
    @Inject(ShutdownStages) stages: ShutdownStages,
    @Inject(ModulesContainer) modules: ModulesContainer,
  ) {
    // Nest 11 and 12 put global modules at `Number.MAX_VALUE`.
    super(stages, modules, Infinity);
  }
}
