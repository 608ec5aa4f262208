import {
  ConfigurableModuleBuilder,
  Inject,
  Module,
  Optional,
  type ConfigurableModuleAsyncOptions,
  type DynamicModule,
} from '@nestjs/common';
import { HOST, unlessMocked } from '../decorators/host.js';
import { GateReplies, PromiseLogicRepliesModule } from '../filters/gate-replies.js';
import type { Host } from '../gates/internal.js';
import { PromiseLogicShutdownModule } from '../module/shutdown/shutdown.module.js';
import type { DatabaseClient, Queryable } from './clients/index.js';
import type { DurableUndoOptions } from './options.js';
import { OPTIONS, RuntimeProvider } from './runtime.js';
import { STEP_JOURNAL } from './steps/durable-step.js';
import { UndoJournal } from './undo-journal.js';

/** `useFactory`, or `useClass` or `useExisting` with a `create()` method. */
export type DurableUndoAsyncOptions<Db extends DatabaseClient = Queryable> =
  ConfigurableModuleAsyncOptions<DurableUndoOptions<Db>, 'create'>;

const { ConfigurableModuleClass: Configurable } = new ConfigurableModuleBuilder<
  DurableUndoOptions<DatabaseClient>
>({ moduleName: 'DurableUndo', optionsInjectionToken: OPTIONS }).build();

const root = (base: DynamicModule): DynamicModule => ({
  ...base,
  module: DurableUndoModule,
  global: true,
  providers: [
    ...(base.providers ?? []),
    RuntimeProvider,
    { provide: STEP_JOURNAL, useExisting: RuntimeProvider },
    UndoJournal,
  ],
  exports: [STEP_JOURNAL, UndoJournal],
});

/**
 * Stores each durable step in PostgreSQL before it runs, and undoes those that a crash leaves.
 *
 * @example
 * ```ts
 * @Module({ imports: [DurableUndoModule.forRoot({ db: dataSource, undoContext: 'clean' })] })
 * class AppModule {}
 * ```
 */
@Module({ imports: [PromiseLogicRepliesModule, PromiseLogicShutdownModule] })
export class DurableUndoModule {
  /** @internal */
  constructor(@Inject(GateReplies) replies: GateReplies, @Inject(HOST) @Optional() host?: Host) {
    // A `JOURNAL_ERROR` is a 503 also in an app that has no `PromiseLogicModule`.
    if (!unlessMocked(host)) replies.enable({});
  }

  /** Gives the whole app the undo journal, and makes this process recover what others leave. */
  static forRoot(options: DurableUndoOptions<DatabaseClient>): DynamicModule {
    // Nest 10 serializes a module's values to tell modules apart, and a pool is large and circular.
    return root(Configurable.registerAsync({ useFactory: () => options }));
  }

  /** The same as `forRoot`, with options that come from other providers. */
  static forRootAsync(options: DurableUndoAsyncOptions<DatabaseClient>): DynamicModule {
    return root(Configurable.registerAsync(options));
  }
}
