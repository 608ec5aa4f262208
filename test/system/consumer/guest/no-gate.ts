// One app with no gate, full of what real apps have. The module must change none of its answers.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  BadRequestException,
  Body,
  Catch,
  ConflictException,
  Controller,
  ForbiddenException,
  Get,
  GoneException,
  Header,
  HttpCode,
  Inject,
  Injectable,
  Module,
  NotFoundException,
  Param,
  ParseIntPipe,
  Post,
  Query,
  Redirect,
  Res,
  Sse,
  StreamableFile,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import {
  APP_FILTER,
  APP_GUARD,
  ApplicationConfig,
  BaseExceptionFilter,
  REQUEST,
} from '@nestjs/core';
import { BaseRpcExceptionFilter, MessagePattern, RpcException } from '@nestjs/microservices';
import {
  BaseWsExceptionFilter,
  SubscribeMessage,
  WebSocketGateway,
  WsException,
} from '@nestjs/websockets';
import { ClsModule, ClsServiceManager, UseCls } from 'nestjs-cls';
import { and, PromiseLogicModule } from 'nestjs-promise-logic';
import { catchError, concat, ignoreElements, map, of, throwError, timer } from 'rxjs';
import { ADAPTERS, filterOf, PROXIES, start, withMetadataOf } from './kit.js';

// Its release for Nest 12 asks for Node 22, so only the compatibility apps install it.
const { Span } = process.argv.includes('--otel')
  ? createRequire(process.argv[1])('nestjs-otel')
  : { Span: () => Proxied };

class DomainError extends Error {}
class LateError extends Error {}

const raise = (error) => {
  throw error;
};

function replaceMethod(descriptor, wrapper) {
  descriptor.value = withMetadataOf(descriptor.value, wrapper);
}

let entered = 0;

function Proxied(_target, _key, descriptor) {
  const apply = (method, self, args) => (entered++, method.apply(self, args));
  replaceMethod(descriptor, new Proxy(descriptor.value, { apply }));
}

function Wrapped(_target, _key, descriptor) {
  const method = descriptor.value;
  replaceMethod(descriptor, function (...args) {
    entered++;
    return method.apply(this, args);
  });
}

function classes() {
  const Domain = filterOf('route', DomainError);
  const All = filterOf('catch-all');

  @Catch()
  class Reporting extends BaseExceptionFilter {
    handleUnknownError(error, host, adapter) {
      adapter.setHeader(host.getArgByIndex(1), 'x-reported', error.message);
      super.handleUnknownError(error, host, adapter);
    }
  }
  @Catch()
  class Rpc extends BaseRpcExceptionFilter {}
  @Catch()
  class Ws extends BaseWsExceptionFilter {}

  @Controller('base')
  @UseFilters(filterOf('class', GoneException))
  class Base {
    @Get('secret')
    secret() {
      return 'data';
    }

    @Get('gone')
    gone() {
      throw new GoneException();
    }
  }

  @Controller('locked')
  class Locked extends Base {}
  const locked = { value: Base.prototype.secret, configurable: true };
  replaceMethod(locked, new Proxy(locked.value, { apply: () => raise(new ForbiddenException()) }));
  Object.defineProperty(Locked.prototype, 'secret', locked);

  @Controller('scoped')
  @UseFilters(Domain)
  class Scoped {
    constructor(@Inject(REQUEST) private readonly request) {}

    @Get()
    url() {
      return this.request.query.fail ? raise(new DomainError()) : this.request.url;
    }
  }

  const envelope = {
    intercept: (_, next) =>
      next.handle().pipe(
        map((data) => ({ data })),
        catchError(() => throwError(() => new ConflictException())),
      ),
  };
  const events = (...last) => concat(of('first'), timer(2).pipe(ignoreElements()), ...last);

  @Controller()
  class Routes {
    @Post('echo')
    @HttpCode(202)
    @Header('x-own', 'yes')
    echo(@Body() body) {
      return body;
    }

    @Get('query')
    query(@Query() query) {
      return query;
    }

    @Get('pipe/:id')
    @UseFilters(Domain)
    pipe(@Param('id', ParseIntPipe) id) {
      return { id };
    }

    @Get('guard')
    @UseGuards({ canActivate: () => false })
    @UseFilters(All)
    guard() {}

    @Get('intercepted')
    @UseInterceptors(envelope)
    @UseFilters(Domain)
    intercepted(@Query('fail') fail) {
      return fail ? Promise.reject(new DomainError()) : of(1);
    }

    @Get('domain')
    domain() {
      throw new DomainError();
    }

    @Get('late')
    late() {
      throw new LateError();
    }

    @Get('unknown')
    @UseFilters(Reporting)
    unknown() {
      throw new Error('broken');
    }

    @Get('not-an-error')
    notAnError() {
      return Promise.reject(null);
    }

    @Get('frozen-filter')
    @UseFilters(Object.freeze(new All()))
    frozenFilter() {
      throw new DomainError();
    }

    @Get('wrappers')
    @UseFilters(Domain)
    @Wrapped
    @Proxied
    wrappers() {
      return { entered };
    }

    @Get('span')
    @Span()
    @UseFilters(Domain)
    span() {
      return 'traced';
    }

    @Get('apply')
    @UseFilters(Domain)
    apply() {
      // eslint-disable-next-line prefer-spread
      return this.span.apply(this, null);
    }

    @Get('thenable')
    @UseFilters(Domain)
    thenable() {
      return { then: (resolve) => resolve('later') };
    }

    @Get('redirect')
    @Redirect('/elsewhere', 307)
    redirect() {}

    @Get('file')
    file() {
      return new StreamableFile(Buffer.from('bytes'));
    }

    @Get('manual')
    manual(@Res() response) {
      response.status(201).send('by hand');
    }

    @Sse('events')
    events() {
      return events(of({ data: { n: 2 } }));
    }

    @Sse('events/broken')
    @UseFilters(All)
    broken() {
      return events(throwError(() => new Error('broken')));
    }

    @Sse('events/missing')
    async missing() {
      await sleep(5);
      throw new NotFoundException();
    }

    @MessagePattern('cls')
    @UseCls({ generateId: true, idGenerator: () => 'id-1' })
    async cls() {
      return ClsServiceManager.getClsService().getId();
    }

    @MessagePattern('expected')
    @UseFilters(Rpc)
    expected() {
      throw new RpcException('No such user');
    }

    @MessagePattern('unexpected')
    unexpected() {
      return throwError(() => new Error('broken'));
    }

    @MessagePattern('filtered')
    @UseFilters(Domain)
    @Proxied
    filtered() {
      throw new DomainError();
    }
  }

  @WebSocketGateway()
  class Gateway {
    @SubscribeMessage('ack')
    @UseFilters(Domain)
    @Proxied
    ack() {
      return 'pong';
    }

    @SubscribeMessage('expected')
    expected() {
      throw new WsException('No such user');
    }

    @SubscribeMessage('unexpected')
    @UseFilters(Ws)
    unexpected() {
      throw new Error('broken');
    }
  }

  @Module({})
  class Middleware {
    configure(consumer) {
      consumer.apply(() => raise(new BadRequestException('No'))).forRoutes('middleware');
    }
  }

  const pushed = new (filterOf('pushed', LateError))();
  @Injectable()
  class Pusher {
    constructor(@Inject(ApplicationConfig) config) {
      this.push = () => config.getGlobalFilters().push(pushed);
    }
  }

  const Global = filterOf('global', DomainError);
  return {
    imports: [Middleware],
    controllers: [Base, Locked, Scoped, Routes],
    providers: [
      Gateway,
      Pusher,
      { provide: APP_FILTER, useClass: Global },
      { provide: APP_GUARD, useValue: { canActivate: () => true } },
    ],
    owned: [Base, Locked, Scoped, Routes, Gateway, Domain, All, Reporting, Rpc, Ws, Global],
    Pusher,
  };
}

const PATHS =
  `/base/secret /locked/secret /base/gone /locked/gone /scoped /scoped?fail=1 /query?a[b]=1
  /query/ /pipe/7 /pipe/x /guard /intercepted /intercepted?fail=1 /domain /late /unknown /not-an-error
  /frozen-filter /wrappers /span /apply /thenable /redirect /file /manual /events /events/broken
  /events/missing /middleware /nowhere`.split(/\s+/);

/** Every property of each class, of its prototype and of its methods. */
const propertiesOf = (owned) =>
  owned
    .flatMap((Class) => [Class, Class.prototype])
    .flatMap((holder) => [holder, ...Object.getOwnPropertyNames(holder).map((key) => holder[key])])
    .filter((value) => value instanceof Object)
    .map((holder) => ({
      ...Object.getOwnPropertyDescriptors(holder),
      CONTROLLER_ID: "Nest's own",
    }));

async function answers(extraImports, options) {
  const { imports, owned, Pusher, ...metadata } = classes();
  // Beside the app: its global interceptor would hide what an async @Sse route does behind none.
  await start({ imports: [ClsModule.forRoot()] });
  const before = propertiesOf(owned);
  const { get, send, emit, warnings } = await start(
    { ...metadata, imports: [...imports, ...extraImports] },
    {
      ...options,
      hybrid: { inheritAppConfig: true },
      prepare(app) {
        app.get(Pusher).push();
        // Express 4 ignores these once any middleware has been added.
        if (app.getHttpAdapter().getType() === 'express')
          app.set('query parser', 'simple').enable('strict routing');
      },
    },
  );
  entered = 0;
  const seen = {};
  for (const path of PATHS) seen[path] = await get(path);
  for (const body of ['{"a":1}', '{'])
    seen[body] = await get('/echo', {
      method: 'POST',
      body,
      headers: { 'content-type': 'application/json' },
    });
  for (const pattern of ['cls', 'expected', 'unexpected', 'filtered', 'nowhere'])
    seen[`message ${pattern}`] = await send(pattern);
  for (const event of ['ack', 'expected', 'unexpected']) seen[`event ${event}`] = await emit(event);
  assert.deepEqual(propertiesOf(owned), before);
  return { ...seen, entered, warnings };
}

/** So that Nest's own filters are wrapped, as they are in an app where a gate has failed. */
async function failGateOnEachTransport() {
  const extending = (Base) => {
    @Catch()
    class All extends Base {}
    return UseFilters(All);
  };
  const fail = () => and([Promise.reject(new Error('down'))]);
  @Controller()
  class Routes {
    @Get()
    @extending(BaseExceptionFilter)
    route() {
      return fail();
    }

    @MessagePattern('fail')
    @extending(BaseRpcExceptionFilter)
    message() {
      return fail();
    }
  }
  @WebSocketGateway()
  @extending(BaseWsExceptionFilter)
  class Gateway {
    @SubscribeMessage('fail')
    event() {
      return fail();
    }
  }
  const { get, send, emit } = await start(
    { imports: [PromiseLogicModule.forRoot()], controllers: [Routes], providers: [Gateway] },
    { hybrid: {} },
  );
  const replies = [(await get('/')).body, (await send('fail')).error, await emit('fail')];
  assert.deepEqual(
    replies.map(({ statusCode, type }) => [statusCode, type]),
    Array(3).fill([502, 'AND_ERROR']),
  );
}

const SETUPS = {
  ...Object.fromEntries(Object.entries(ADAPTERS).map(([name, adapter]) => [name, { adapter }])),
  'Express behind an instanceDecorator': {
    instrument: { instanceDecorator: PROXIES['a bare Proxy'] },
  },
};

export function noGateChecks() {
  const without = {};
  const checks = {};
  for (const [name, options] of Object.entries(SETUPS)) {
    checks[`the app with no gate works without the module, on ${name}`] = async () => {
      const seen = (without[name] = await answers([], options));
      assert.equal(seen['/locked/secret'].status, 403);
      assert.equal(seen['/late'].body.by, 'pushed');
      assert.deepEqual(seen['/wrappers'].body, { entered: 2 });
      assert.deepEqual([seen['/span'].body, seen['message cls']], ['traced', 'id-1']);
    };
  }
  checks["a filter that extends Nest's gives the gate's reply on each transport"] =
    failGateOnEachTransport;
  for (const [name, options] of Object.entries(SETUPS)) {
    checks[`the module changes none of its answers, on ${name}`] = async () =>
      assert.deepEqual(await answers([PromiseLogicModule.forRoot()], options), without[name]);
  }
  return checks;
}
