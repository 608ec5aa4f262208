import {
  ConfigurableModuleBuilder,
  Module,
  type ConfigurableModuleAsyncOptions,
  type DynamicModule,
  type InjectionToken,
  type Provider,
} from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { DECORATOR_HOST, GENUINE, HOST } from '../decorators/host.js';
import { GateReplies, PromiseLogicRepliesModule } from '../filters/gate-replies.js';
import { REPLY_OPTIONS, type ReplyOptions } from '../filters/reply-options.js';
import { dependenciesOf } from '../nest-internals/dependencies.js';
import { transactionCheckFor } from './ambient-transactions.js';
import { AppHost } from './app-host.js';
import { DecoratorHost } from './decorator-host.js';
import { checkModuleOptions, getPromiseLogicToken, type PromiseLogicOptions } from './options.js';
import { Service } from './promise-logic.service.js';
import { Drain } from './shutdown/drain.js';
import { PromiseLogicShutdownModule } from './shutdown/shutdown.module.js';

/** `useFactory`, or `useClass` or `useExisting` with a `create()` method. */
export type PromiseLogicAsyncOptions = ConfigurableModuleAsyncOptions<
  PromiseLogicOptions,
  'create'
>;

const { ConfigurableModuleClass: Configurable, MODULE_OPTIONS_TOKEN } =
  new ConfigurableModuleBuilder<PromiseLogicOptions>({ moduleName: 'PromiseLogic' }).build();

const replyOptionsOf = ({ options: { errors, problemDetails } }: AppHost): ReplyOptions => ({
  errors,
  problemDetails,
});

/** Starts one instance: its gates' host, its part in the shutdown and, if asked for, the replies. */
function hostProvider(provide: InjectionToken, name?: string): Provider {
  const isRoot = name === undefined;
  return {
    provide,
    inject: [
      MODULE_OPTIONS_TOKEN,
      Drain,
      GateReplies,
      ModuleRef,
      ...(isRoot ? [DecoratorHost] : []),
    ],
    useFactory(
      options: unknown,
      drain: Drain,
      replies: GateReplies,
      moduleRef: ModuleRef,
      decoratorHost?: DecoratorHost,
    ): AppHost {
      const host = new AppHost(checkModuleOptions(options), transactionCheckFor(moduleRef), name);
      drain.include(host.outstanding, host.options.shutdownTimeout);
      if (host.options.filter ?? isRoot) replies.enable(replyOptionsOf(host), { isRoot });
      decoratorHost?.set(host);
      return host;
    },
  };
}

function root(base: DynamicModule, { isAsync }: { isAsync: boolean }): DynamicModule {
  return {
    ...base,
    module: PromiseLogicModule,
    global: true,
    providers: [
      ...(base.providers ?? []),
      hostProvider(HOST),
      DecoratorHost,
      isAsync
        ? {
            provide: DECORATOR_HOST,
            inject: [DecoratorHost, ModuleRef],
            useFactory: (decoratorHost: DecoratorHost, moduleRef: ModuleRef) =>
              decoratorHost.forAsyncOptions(dependenciesOf(moduleRef, MODULE_OPTIONS_TOKEN)),
          }
        : {
            provide: DECORATOR_HOST,
            inject: [HOST],
            useFactory: (current: AppHost) => ({ current, [GENUINE]: true }),
          },
      {
        provide: REPLY_OPTIONS,
        inject: [HOST],
        useFactory: (host: AppHost) => ({ ...replyOptionsOf(host), [REPLY_OPTIONS]: true }),
      },
      Service,
    ],
    exports: [HOST, DECORATOR_HOST, REPLY_OPTIONS, Service],
  };
}

function named(name: string, base: DynamicModule): DynamicModule {
  if (name === undefined) {
    throw new TypeError(
      'PromiseLogicModule: name must be a string, got undefined. register({ name }) adds a named instance. To set up the module, use forRoot(options) or forRootAsync(options)',
    );
  }
  const token = getPromiseLogicToken(name);
  return {
    ...base,
    module: PromiseLogicModule,
    providers: [
      ...(base.providers ?? []),
      hostProvider(AppHost, name),
      { provide: token, inject: [AppHost], useFactory: (host: AppHost) => new Service(host) },
    ],
    exports: [token],
  };
}

/**
 * Gives an app `PromiseLogicService`, the replies for failed gates, and a shutdown that waits for undos.
 *
 * @example
 * ```ts
 * @Module({ imports: [PromiseLogicModule.forRoot({ defaults: { timeout: 2000 } })] })
 * export class AppModule {}
 * ```
 */
@Module({ imports: [PromiseLogicRepliesModule, PromiseLogicShutdownModule] })
export class PromiseLogicModule {
  /** Sets the module up for the whole app. Import it once, in the root module. */
  static forRoot(options: PromiseLogicOptions = {}): DynamicModule {
    return root(Configurable.register(options), { isAsync: false });
  }

  /** `forRoot` with options that come from other providers, such as `ConfigService`. */
  static forRootAsync(options: PromiseLogicAsyncOptions): DynamicModule {
    return root(Configurable.registerAsync(options), { isAsync: true });
  }

  /** Adds an instance with options of its own to the importing module: `@InjectPromiseLogic(name)`. */
  static register(instance: PromiseLogicOptions & { name: string }): DynamicModule {
    const { name, ...options } = { ...instance };
    return named(name, Configurable.register(options));
  }

  /** `register` with options that come from other providers. */
  static registerAsync(instance: PromiseLogicAsyncOptions & { name: string }): DynamicModule {
    const { name, ...options } = { ...instance };
    return named(name, Configurable.registerAsync(options));
  }
}
