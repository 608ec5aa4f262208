// What the module does for gates with the help of Nest's internals, which differ between majors.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  Catch,
  Controller,
  Get,
  HttpException,
  Inject,
  Injectable,
  NotFoundException,
  Scope,
  Sse,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { APP_FILTER, ApplicationConfig, BaseExceptionFilter, NestFactory } from '@nestjs/core';
import { MessagePattern } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { SubscribeMessage, WebSocketGateway, WsException } from '@nestjs/websockets';
import {
  and,
  atomic,
  Majority,
  or,
  PromiseLogicExceptionFilter,
  PromiseLogicModule,
  PromiseLogicService,
  step,
  toHttpException,
  undoable,
} from 'nestjs-promise-logic';
import { concat, defer, ignoreElements, of, timer } from 'rxjs';
import { ADAPTERS, closeLater, filterOf, get, moduleOf, PROXIES, recordLog, start } from './kit.js';

const down = () => Promise.reject(new Error('down'));
const unpaid = () => or([down], { errorType: 'PAY_ERROR', errorMessage: 'Nobody paid' });
const missing = () => and([Promise.reject(new NotFoundException())]);
const PAYLOAD = { status: 'error', statusCode: 502, type: 'PAY_ERROR', message: 'Nobody paid' };
const root = (options) => [PromiseLogicModule.forRoot(options)];
const context = (metadata) =>
  NestFactory.createApplicationContext(moduleOf(metadata), { logger: false, abortOnError: false });

function deferred() {
  let resolve;
  return { promise: new Promise((settle) => (resolve = settle)), resolve };
}

@Catch()
class ExtendsNest extends BaseExceptionFilter {}

@Catch()
class Translating {
  async catch(error, host) {
    const exception = toHttpException(error);
    host.switchToHttp().getResponse().status(exception.getStatus()).send(exception.getResponse());
  }
}

@Controller()
export class Routes {
  @Get('unpaid')
  @MessagePattern('unpaid')
  unpaid() {
    return unpaid();
  }

  @Get('missing')
  @MessagePattern('missing')
  missing() {
    return missing();
  }

  @Get('extends')
  @UseFilters(ExtendsNest)
  extends() {
    return unpaid();
  }

  @Get('translating')
  @UseFilters(Translating)
  translating() {
    return unpaid();
  }

  @Get('own-options')
  @UseFilters(new PromiseLogicExceptionFilter({ errors: { PAY_ERROR: 410 } }))
  ownOptions() {
    return unpaid();
  }

  @Get('listed')
  @UseFilters(PromiseLogicExceptionFilter)
  listed() {
    return unpaid();
  }

  @Get('guard')
  @UseGuards({ canActivate: missing })
  @UseFilters(Object.freeze(new (filterOf('route', HttpException))()))
  guard() {}

  @Sse('events')
  events() {
    return concat(of('first'), timer(2).pipe(ignoreElements()), defer(unpaid));
  }
}

for (const Class of [Routes, ExtendsNest, Translating]) {
  // Nest itself writes on a controller's class.
  for (const key of Object.getOwnPropertyNames(Class.prototype))
    if (key !== 'constructor') Object.freeze(Class.prototype[key]);
  Object.freeze(Class.prototype);
}

const statusesOf = ({ get }, ...paths) =>
  Promise.all(paths.map(async (path) => (await get(path)).status));

@Injectable()
class Settings {
  @Majority()
  half() {
    return [1, down];
  }
}

const UNPAID = ['/unpaid', '/extends', '/translating', '/listed'];

export const GATE_CHECKS = {
  async 'two apps that share frozen classes each keep their own errors'() {
    const apps = [];
    for (const imports of [root({ errors: { PAY_ERROR: 402 } }), root(), []])
      apps.push(await start({ imports, controllers: [Routes] }));
    assert.deepEqual(await statusesOf(apps[0], ...UNPAID), [402, 402, 402, 402]);
    assert.deepEqual(await statusesOf(apps[1], ...UNPAID), [502, 502, 502, 502]);
    assert.deepEqual(await statusesOf(apps[2], ...UNPAID), [500, 500, 502, 502]);
  },

  async 'two apps keep their own errors in a stream, and for one shared error'() {
    const shared = unpaid();
    shared.catch(() => {});
    @Catch()
    class Slow extends BaseExceptionFilter {
      async catch(error, host) {
        await sleep(20);
        super.catch(error, host);
      }
    }
    @Controller()
    class Cached {
      @Get()
      @UseFilters(Slow)
      get() {
        return shared;
      }
    }
    const controllers = [Routes, Cached];
    const saying = (text, status) =>
      root({ errors: { PAY_ERROR: () => new HttpException(text, status) } });
    const apps = [];
    for (const imports of [saying('A', 402), saying('B', 409), []])
      apps.push(await start({ imports, controllers }));
    assert.deepEqual(
      (await Promise.all(apps.map((app) => statusesOf(app, '/')))).flat(),
      [402, 409, 500],
    );
    assert.match((await apps[0].get('/events')).body, /event: error\n(.*\n)?data: A\n/);
    assert.match((await apps[1].get('/events')).body, /event: error\n(.*\n)?data: B\n/);
  },

  async "a filter gets an input's own error, however it was added"() {
    const Own = filterOf('own', HttpException);
    const ways = [
      { prepare: (app) => app.useGlobalFilters(new Own()) },
      { prepare: (app) => app.get('config').getGlobalFilters().push(new Own()) },
      { filter: { useClass: Own } },
      { filter: { useClass: Own, scope: Scope.REQUEST } },
    ];
    for (const { prepare, filter } of ways) {
      const providers = [
        { provide: 'config', inject: [ApplicationConfig], useFactory: (config) => config },
        ...(filter ? [{ provide: APP_FILTER, ...filter }] : []),
      ];
      const app = await start({ imports: root(), controllers: [Routes], providers }, { prepare });
      assert.deepEqual((await app.get('/missing')).body, { by: 'own', got: 'NotFoundException' });
      assert.deepEqual((await app.get('/guard')).body, { by: 'route', got: 'NotFoundException' });
      assert.equal((await app.get('/unpaid')).status, 502);
    }
  },

  async 'a gateway and a hybrid app need no line of their own'() {
    @WebSocketGateway()
    class Gateway {
      @SubscribeMessage('unpaid')
      unpaid() {
        return unpaid();
      }

      @SubscribeMessage('own')
      own() {
        return and([Promise.reject(new WsException({ field: 'name' }))]);
      }
    }
    const metadata = { imports: root(), controllers: [Routes], providers: [Gateway] };
    const { send, emit } = await start(metadata, { hybrid: {} });
    assert.deepEqual([(await send('unpaid')).error, await emit('unpaid')], [PAYLOAD, PAYLOAD]);
    assert.deepEqual(await emit('own'), { field: 'name' });
  },

  async "a message's 404 is its caller's to hear, and is not logged"() {
    const { send, errors } = await start(
      { imports: root(), controllers: [Routes] },
      { hybrid: {} },
    );
    assert.deepEqual([(await send('missing')).error.statusCode, errors], [404, []]);
  },

  async 'forceCloseConnections cuts a request at once'() {
    // Before Nest 12, Fastify takes the option only from its adapter.
    for (const adapter of [
      ADAPTERS.Express,
      () => ADAPTERS.Fastify({ forceCloseConnections: true }),
    ]) {
      const arrived = deferred();
      @Controller()
      class Hung {
        @Get()
        get() {
          arrived.resolve();
          return new Promise(() => {});
        }
      }
      const imports = root({ shutdownTimeout: 10_000 });
      const { app, get } = await start({ imports, controllers: [Hung] }, { adapter });
      const cut = assert.rejects(get('/', { signal: AbortSignal.timeout(9000) }), TypeError);
      await arrived.promise;
      await Promise.all([app.close(), cut]);
    }
  },

  async 'a testing module gets the replies'() {
    const builder = Test.createTestingModule({ imports: root(), controllers: [Routes] });
    const app = (await builder.compile()).createNestApplication(ADAPTERS.Fastify(), {
      logger: false,
    });
    closeLater(() => app.close());
    await app.listen(0, '127.0.0.1');
    assert.equal((await get(`${await app.getUrl()}/extends`)).status, 502);
  },

  async 'behind an instanceDecorator, gates get their options, replies and shutdown'() {
    for (const instanceDecorator of Object.values(PROXIES)) {
      const useFactory = () => ({ defaults: { max: 0.4 }, errors: { PAY_ERROR: 402 } });
      const events = [];
      const store = {
        provide: 'store',
        useValue: { onModuleDestroy: () => events.push('closed') },
      };
      const started = await start(
        {
          imports: [PromiseLogicModule.forRootAsync({ useFactory })],
          controllers: [Routes],
          providers: [Settings, store],
        },
        {
          instrument: { instanceDecorator },
          prepare: (app) => app.useGlobalFilters(new PromiseLogicExceptionFilter({})),
        },
      );
      const { app, warnings } = started;
      assert.deepEqual(
        await statusesOf(started, '/extends', '/translating', '/listed', '/own-options', '/unpaid'),
        [402, 402, 402, 410, 502],
      );
      assert.deepEqual(await app.get(Settings).half(), [1]);
      const refund = () => sleep(10).then(() => events.push('undone'));
      await app.get(PromiseLogicService).allRejected([undoable(() => 1, refund)]);
      await app.close();
      assert.deepEqual([events, warnings], [['undone', 'closed'], []]);
    }
  },

  async "forRootAsync's factory may inject a provider that has a gate decorator"() {
    @Injectable()
    class Indirect {
      constructor(@Inject(Settings) readonly settings) {}
    }
    const imports = [moduleOf({ providers: [Settings, Indirect], exports: [Indirect] })];
    async function useFactory({ settings }) {
      await assert.rejects(settings.half(), { type: 'MAJORITY_ERROR' });
      return { defaults: { max: 0.4 } };
    }
    const app = await context({
      imports: [PromiseLogicModule.forRootAsync({ imports, inject: [Indirect], useFactory })],
    });
    assert.deepEqual(await app.get(Settings).half(), [1]);
  },

  async 'a decorated provider that the factory does not need waits for its options'() {
    const useFactory = () => sleep(20, { defaults: { max: 0.4 } });
    const app = await context({
      imports: [PromiseLogicModule.forRootAsync({ useFactory })],
      providers: [
        Settings,
        { provide: 'early', inject: [Settings], useFactory: (one) => one.half() },
      ],
    });
    assert.deepEqual(app.get('early'), [1]);
  },

  async 'a factory that needs the service itself fails with the cause'() {
    @Injectable()
    class Limits {
      constructor(@Inject(PromiseLogicService) readonly logic) {}

      create() {
        return {};
      }
    }
    await assert.rejects(
      context({ imports: [PromiseLogicModule.forRootAsync({ useClass: Limits })] }),
      /needs those options: Limits -> PromiseLogicService\./,
    );
  },

  async "one app's shutdown timeout does not make another forget its open atomic"() {
    const events = [];
    const store = { provide: 'store', useValue: { onModuleDestroy: () => events.push('closed') } };
    const hasty = await context({ imports: root({ shutdownTimeout: 1 }) });
    const patient = await context({ imports: root(), providers: [store] });
    const saved = deferred();
    const order = atomic(async () => {
      await step(
        undoable(
          () => 1,
          () => events.push('undone'),
        ),
      );
      await saved.promise;
    });
    await hasty.close();
    const closing = patient.close();
    await sleep(20);
    saved.resolve(down());
    await Promise.allSettled([order, closing]);
    assert.deepEqual(events, ['undone', 'closed']);
  },
};

const SERVERS = {
  'Express, in a guard': [ADAPTERS.Express, (express) => express, 'guard'],
  'Express, in an app.use() middleware': [
    ADAPTERS.Express,
    (express) => (req, res) => express(req, res),
    'use',
  ],
  'Fastify, in a guard': [ADAPTERS.Fastify, (fastify) => fastify.routing, 'guard'],
  'Fastify, in a hook': [ADAPTERS.Fastify, (fastify) => fastify.routing, 'hook'],
};

for (const [name, [adapter, listenerOf, place]] of Object.entries(SERVERS)) {
  GATE_CHECKS[`a shutdown waits for a request on the user's own server: ${name}`] = async () => {
    const events = [];
    const [arrived, admitted] = [deferred(), deferred()];
    const hold = () => (arrived.resolve(), admitted.promise);
    @Controller()
    class Orders {
      @Get()
      @UseGuards({ canActivate: () => place !== 'guard' || hold() })
      place() {
        return and([
          undoable(
            () => 1,
            () => events.push('undone'),
          ),
          () => sleep(1).then(down),
        ]);
      }
    }
    const store = { provide: 'store', useValue: { onModuleDestroy: () => events.push('closed') } };
    const module = moduleOf({ imports: root(), controllers: [Orders], providers: [store] });
    const { warnings, logger } = recordLog();
    const app = await NestFactory.create(module, adapter(), { logger });
    const framework = app.getHttpAdapter().getInstance();
    if (place === 'use') app.use((_req, _res, next) => hold().then(() => next()));
    if (place === 'hook') framework.addHook('onRequest', async () => void (await hold()));
    await app.init();
    await framework.ready?.();
    const server = createServer(listenerOf(framework));
    closeLater(() => server.close().closeAllConnections());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const reply = get(`http://127.0.0.1:${server.address().port}`);
    await arrived.promise;
    await Promise.all([app.close(), sleep(20).then(() => admitted.resolve(true))]);
    assert.deepEqual([events, (await reply).status, warnings], [['undone', 'closed'], 502, []]);
  };
}
