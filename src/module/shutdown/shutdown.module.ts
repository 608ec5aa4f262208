import {
  Inject,
  Module,
  type NestModule,
  type OnApplicationShutdown,
  type OnModuleDestroy,
} from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { setHookOrder } from '../../nest-internals/container.js';
import { Drain } from './drain.js';
import { OpenRequests } from './open-requests.js';
import { ShutdownStages } from './stages.js';

/**
 * At shutdown, Nest 10 begins with the module that is farthest from the root, and later versions
 * with the nearest. So there is one such module beyond each end: whichever way Nest goes, one of the
 * two gets each hook before all other modules, and one after them.
 */
abstract class FirstOrLastModule implements OnModuleDestroy, OnApplicationShutdown {
  private isFirst = false;

  constructor(private readonly stages: ShutdownStages) {}

  async onModuleDestroy(): Promise<void> {
    this.isFirst ||= !this.stages.hasBegun;
    if (this.isFirst) await this.stages.run('closing');
  }

  onApplicationShutdown(): Promise<void> {
    return this.stages.run(this.isFirst ? 'serversClosed' : 'closed');
  }
}

@Module({ providers: [ShutdownStages], exports: [ShutdownStages] })
class PromiseLogicStagesModule extends FirstOrLastModule {
  constructor(
    @Inject(ShutdownStages) stages: ShutdownStages,
    @Inject(ModuleRef) moduleRef: ModuleRef,
  ) {
    super(stages);
    setHookOrder(moduleRef, PromiseLogicStagesModule, -Infinity);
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
export class PromiseLogicShutdownModule extends FirstOrLastModule implements NestModule {
  constructor(
    @Inject(ShutdownStages) stages: ShutdownStages,
    @Inject(ModuleRef) moduleRef: ModuleRef,
    @Inject(OpenRequests) private readonly requests: OpenRequests,
  ) {
    super(stages);
    // Nest 11 and 12 put global modules at `Number.MAX_VALUE`.
    setHookOrder(moduleRef, PromiseLogicShutdownModule, Infinity);
  }

  configure(): void {
    this.requests.watch();
  }
}
