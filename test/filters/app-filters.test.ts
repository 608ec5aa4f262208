import { describe, expect, test } from '@jest/globals';
import {
  Catch,
  ConflictException,
  Controller,
  Get,
  HttpException,
  NotFoundException,
  UseFilters,
} from '@nestjs/common';
import { APP_FILTER, APP_INTERCEPTOR, BaseExceptionFilter } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  and,
  PromiseLogicError,
  PromiseLogicExceptionFilter,
  PromiseLogicModule,
  rethrowReason,
  toHttpException,
} from 'nestjs-promise-logic';
import { catchError } from 'rxjs';
import { eventually, fail, flush } from '../support/async.js';
import { boot, clientOf, closeLater, EVERY_ADAPTER, recordingLogger } from '../support/servers.js';
import { http } from '../support/transports.js';

class DomainError extends Error {}
const missing = () => fail(new NotFoundException('No such user'));
const send = (host, status, body) => host.switchToHttp().getResponse().status(status).send(body);

/** A filter that writes its own reply, as most apps' do. */
function filterOf(by, types, translate = (error) => error) {
  @Catch(...types)
  class Own {
    catch(thrown, host) {
      const error = translate(thrown);
      const status = error instanceof HttpException ? error.getStatus() : 500;
      send(host, status, { by, got: thrown.constructor.name });
    }
  }
  return Own;
}

const globally = (filters) => ({
  providers: filters.map((useClass) => ({ provide: APP_FILTER, useClass })),
});

async function start(setup) {
  let work;
  const { logger, ...logged } = recordingLogger();
  const { call, close } = await http(() => work(), { logger, ...setup });
  closeLater(close);
  return { ...logged, reply: (given) => ((work = given), call()) };
}

describe.each([
  ['global @Catch()', globally, []],
  ['global @Catch(Error)', globally, [Error]],
  ["route's @Catch()", (filters) => ({ filters }), []],
  ["route's @Catch(Error)", (filters) => ({ filters }), [Error]],
])('a %s', (_, scope, types) => {
  const specific = [filterOf('http', [HttpException]), filterOf('domain', [DomainError])];

  test("leaves an input's own error to a filter that outranks it", async () => {
    const { reply } = await start(scope([filterOf('all', types), ...specific]));
    for (const task of [missing, () => fail(new DomainError())])
      expect(await reply(() => and([1, and([task])]))).toEqual(await reply(task));
    expect((await reply(() => and([fail()]))).body).toEqual({
      by: 'all',
      got: 'PromiseLogicError',
    });
  });

  test("that outranks the others gets the gate's error", async () => {
    const { reply } = await start(scope([...specific, filterOf('all', types)]));
    expect((await reply(() => and([missing]))).body).toEqual({
      by: 'all',
      got: 'PromiseLogicError',
    });
  });

  test.each(EVERY_ADAPTER)(
    'that makes a 500 of a 404 is warned once, on %s',
    async (_, adapter) => {
      const { reply, warnings } = await start({ adapter, ...scope([filterOf('all', types)]) });
      await reply(() => fail());
      await reply(() => and([missing]));
      await reply(() => and([missing]));
      await eventually(
        () => warnings,
        [expect.stringMatching(/^Own replied 500 .* 404\. .*toHttpException\(exception\);$/)],
      );
    },
  );

  test("with the warning's line gives the module's replies, for plain functions too", async () => {
    const line = (error) => (error instanceof PromiseLogicError ? toHttpException(error) : error);
    const options = { errors: { COUPON: 422, BUG: 500 } };
    const { reply, warnings } = await start({ options, ...scope([filterOf('all', types, line)]) });
    expect(await reply(() => and([missing]))).toHaveProperty('status', 404);
    for (const [errorType, status] of Object.entries({ ...options.errors, OTHER: 502 }))
      expect(await reply(() => and([fail()], { errorType }))).toHaveProperty('status', status);
    await flush();
    expect(warnings).toEqual([]);
  });

  test("that extends Nest's filter needs no line", async () => {
    @Catch(...types)
    class All extends BaseExceptionFilter {}
    const { reply } = await start(scope([All]));
    expect(await reply(() => and([missing]))).toEqual(await reply(missing));
    expect(await reply(() => and([fail()]))).toHaveProperty('status', 502);
  });
});

test("a route's filter gets an input's own error before a global catch-all", async () => {
  const filters = [filterOf('http', [HttpException])];
  const { reply } = await start({ filters, ...globally([filterOf('all', [])]) });
  expect(await reply(() => and([missing]))).toEqual(await reply(missing));
});

test("behind catchError(rethrowReason), a catch-all can map a reason's code", async () => {
  @Catch()
  class All extends BaseExceptionFilter {
    catch(error, host) {
      super.catch(error.code === 'P2002' ? new ConflictException() : error, host);
    }
  }
  const useValue = { intercept: (_, next) => next.handle().pipe(catchError(rethrowReason)) };
  const providers = [...globally([All]).providers, { provide: APP_INTERCEPTOR, useValue }];
  const { reply } = await start({ providers });
  expect(await reply(() => and([fail({ code: 'P2002' })]))).toHaveProperty('status', 409);
});

test('controllers that inherit one handler keep their own filters, and get no guard', async () => {
  class Base {
    @Get()
    get() {
      return and([missing]);
    }
  }
  @Controller('a')
  @UseFilters(filterOf('http', [HttpException]))
  class A extends Base {}
  @Controller('b')
  @UseFilters(filterOf('all', []))
  class B extends Base {}
  const imports = [PromiseLogicModule.forRoot()];
  const { app, request } = await boot({ imports, controllers: [A, B] });
  expect((await request('/a')).body).toEqual({ by: 'http', got: 'NotFoundException' });
  expect((await request('/b')).body).toEqual({ by: 'all', got: 'PromiseLogicError' });
  expect(app.config.getGlobalGuards()).toEqual([]);
});

const anything = () =>
  new Proxy(() => {}, { get: (_, key) => (key === 'then' ? undefined : anything()) });

test.each([
  ['an object', () => ({ find() {} })],
  ['a deep mock', anything],
])('the filter works when useMocker answers every token with %s', async (_, mocker) => {
  @Controller()
  @UseFilters(PromiseLogicExceptionFilter)
  class Route {
    @Get()
    get() {
      return and([fail()]);
    }
  }
  const builder = Test.createTestingModule({ controllers: [Route] }).useMocker(mocker);
  const app = (await builder.compile()).createNestApplication({ logger: false });
  closeLater(() => app.close());
  await app.listen(0, '127.0.0.1');
  const reply = await clientOf(await app.getUrl())('/');
  expect(reply).toMatchObject({ status: 502, body: { type: 'AND_ERROR' } });
});
