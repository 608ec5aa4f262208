import {
  ConfigurableModuleBuilder,
  Module,
  type ConfigurableModuleAsyncOptions,
  type DynamicModule,
  type InjectionToken,
  type Provider,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { HOST } from '../decorators/host.js';
import { installFilter } from '../filters/install.js';
import { REPLY_OPTIONS, type ReplyOptions } from '../filters/reply-options.js';
import { AppHost } from './app-host.js';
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

function hostProvider(provide: InjectionToken, name?: string): Provider {
  return {
    provide,
    inject: [MODULE_OPTIONS_TOKEN, ApplicationConfig, Drain, HttpAdapterHost, ModulesContainer],
    useFactory(
      options: unknown,
      config: ApplicationConfig | undefined,
      drain: Drain,
      adapterHost: HttpAdapterHost,
      modules: ModulesContainer,
    ): AppHost {
      const host = new AppHost(checkModuleOptions(options), name);
      drain.include(host.outstanding, host.options.shutdownTimeout);
      // Early releases of Nest 10 give an application context no config.
      if (config && (host.options.filter ?? name === undefined))
        installFilter(config, replyOptionsOf(host), adapterHost, modules);
      return host;
    },
  };
}

function root(base: DynamicModule): DynamicModule {
  return {
    ...base,
    module: PromiseLogicModule,
    global: true,
    providers: [
      ...(base.providers ?? []),
      hostProvider(HOST),
      {
        provide: REPLY_OPTIONS,
        inject: [HOST],
        useFactory: (host: AppHost) => ({ ...replyOptionsOf(host), [REPLY_OPTIONS]: true }),
      },
      Service,
    ],
    exports: [HOST, REPLY_OPTIONS, Service],
  };
}

function named(name: string, base: DynamicModule): DynamicModule {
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

@Module({ imports: [PromiseLogicShutdownModule] })
export class PromiseLogicModule {
  /** Provides `PromiseLogicService` to the whole app, and installs the exception filter. */
  static forRoot(options: PromiseLogicOptions = {}): DynamicModule {
    return root(Configurable.register(options));
  }

  static forRootAsync(options: PromiseLogicAsyncOptions): DynamicModule {
    return root(Configurable.registerAsync(options));
  }

  /** Adds an instance with options of its own to the importing module: `@InjectPromiseLogic(name)`. */
  static register({ name, ...options }: PromiseLogicOptions & { name: string }): DynamicModule {
    return named(name, Configurable.register(options));
  }

  static registerAsync({
    name,
    ...options
  }: PromiseLogicAsyncOptions & { name: string }): DynamicModule {
    return named(name, Configurable.registerAsync(options));
  }
}
