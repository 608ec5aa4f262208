import { describe, expect, test } from '@jest/globals';
import {
  Catch,
  Controller,
  ForbiddenException,
  Get,
  GoneException,
  HttpException,
  Module,
  NotFoundException,
  Res,
  UseFilters,
} from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import {
  and,
  CatchLogicError,
  consensus,
  or,
  pipeFor,
  PipelineError,
  promiseFor,
  PromiseForError,
  PromiseLogicExceptionFilter,
  PromiseLogicModule,
  toHttpException,
  xor,
} from 'nestjs-promise-logic';
import { fail, never, reasonOf } from '../support/async.js';
import { EVERY_ADAPTER, boot } from '../support/servers.js';

const SECRET = 'sk_live_123';
const leak = () => fail(Object.assign(new Error(SECRET), { status: 401 }));
const missing = () => fail(new NotFoundException('No such user'));
const coupon = () => or([leak], { errorType: 'COUPON_ERROR', errorMessage: 'Bad coupon' });
const order = () => and([coupon], { errorType: 'ORDER_ERROR' });

describe.each(EVERY_ADAPTER)('on %s', (_, adapter) => {
  async function reply(handler, options, { filters = [], ...metadata } = {}) {
    @Controller()
    class Route {
      @Get()
      @UseFilters(...filters)
      get(@Res({ passthrough: true }) response) {
        return handler(response);
      }
    }
    const imports = [PromiseLogicModule.forRoot(options)];
    const { request, errors } = await boot(
      { imports, controllers: [Route], ...metadata },
      adapter(),
    );
    const response = await request('/');
    expect(response.text).not.toContain(SECRET);
    return { ...response, errors };
  }

  test.each([
    [502, 'Bad Gateway', 'XOR_ERROR', () => xor([leak, leak])],
    [409, 'Conflict', 'XOR_ERROR', () => xor([SECRET, SECRET])],
    [409, 'Conflict', 'CONSENSUS_ERROR', () => consensus([SECRET, 1])],
    [504, 'Gateway Timeout', 'TIMEOUT_ERROR', () => or([missing, never]).maxTimer(5)],
    [
      499,
      'Client Closed Request',
      'ABORT_ERROR',
      () => or([1], { signal: AbortSignal.abort(SECRET) }),
    ],
    [502, 'Bad Gateway', 'OR_ERROR', () => or([missing, leak])],
    [502, 'Bad Gateway', 'OR_ERROR', () => or([missing, () => fail(new GoneException())])],
    [502, 'Bad Gateway', 'AND_ERROR', () => and([xor([missing, 1, 2])])],
  ])('%i %s for %s, logged once if it is a 5xx', async (statusCode, error, type, handler) => {
    const { status, body, errors } = await reply(handler);
    expect([status, body]).toEqual([
      statusCode,
      { statusCode, error, type, message: expect.any(String) },
    ]);
    expect(errors).toEqual(
      status < 500 ? [] : [expect.stringMatching(new RegExp(`${type}.*\n  0: rejected`))],
    );
  });

  test.each([
    () => and([1, and([and([missing])], { errorType: 'DEEP' })]),
    () => or([missing, () => and([missing])]),
  ])('a 404 stays a 404 (%#)', async (handler) => {
    const { status, body } = await reply(handler);
    expect([status, body]).toEqual([404, new NotFoundException('No such user').getResponse()]);
  });

  test.each([
    [{ COUPON_ERROR: 422, ORDER_ERROR: 400, AND_ERROR: 503 }, 422],
    [{ ORDER_ERROR: '400', AND_ERROR: 503 }, 400],
    [{ AND_ERROR: 503 }, 503],
    [{ COUPON_ERROR: GoneException }, 410],
    [{ COUPON_ERROR: () => 'not an exception' }, 502],
  ])('errors %p gives %i', async (errors, statusCode) => {
    const { status, body } = await reply(order, { errors });
    expect([status, body]).toMatchObject([
      statusCode,
      { statusCode, type: 'COUPON_ERROR', message: 'Bad coupon' },
    ]);
  });

  test('a function in errors makes the reply, and outranks an HttpException', async () => {
    const errors = { AND_ERROR: ({ gate }) => new HttpException(`No ${gate}`, 418) };
    expect((await reply(() => and([missing]), { errors })).body).toEqual({
      statusCode: 418,
      message: 'No and',
    });
  });

  test('a type that is also a member of Object is no mapping', async () => {
    expect(await reply(() => or([], { errorType: 'constructor' }))).toHaveProperty('status', 502);
  });

  test('problemDetails gives RFC 9457', async () => {
    const { headers, body } = await reply(order, { problemDetails: true });
    expect(headers.get('content-type')).toMatch(/^application\/problem\+json/);
    expect(body).toEqual({
      type: 'COUPON_ERROR',
      title: 'Bad Gateway',
      status: 502,
      detail: 'Bad coupon',
    });
  });

  test('filter: false leaves the error to Nest, also from async options', async () => {
    const imports = [
      PromiseLogicModule.forRootAsync({ useFactory: async () => ({ filter: false }) }),
    ];
    expect(await reply(order, {}, { imports })).toHaveProperty('status', 500);
  });

  test('the filter works alone, as a class or an instance', async () => {
    const instance = new PromiseLogicExceptionFilter({ errors: { COUPON_ERROR: 422 } });
    expect(
      await reply(order, {}, { imports: [], filters: [PromiseLogicExceptionFilter] }),
    ).toHaveProperty('status', 502);
    expect(await reply(order, {}, { imports: [], filters: [instance] })).toHaveProperty(
      'status',
      422,
    );
    const options = { filter: false, errors: { COUPON_ERROR: 400 } };
    expect(await reply(order, options, { filters: [PromiseLogicExceptionFilter] })).toHaveProperty(
      'status',
      400,
    );
  });

  test("@CatchLogicError takes its types ahead of the package's filter, and leaves it the rest", async () => {
    @CatchLogicError('XOR_ERROR', 'NOR_ERROR')
    class Own {
      catch(error, host) {
        host.switchToHttp().getResponse().status(418).send({ own: error.type });
      }
    }
    const providers = [{ provide: APP_FILTER, useClass: Own }];
    expect((await reply(() => xor([]), {}, { providers })).body).toEqual({ own: 'XOR_ERROR' });
    expect(await reply(order, {}, { providers })).toHaveProperty('status', 502);
  });

  test('toHttpException serves a catch-all filter', async () => {
    @Catch()
    class All {
      catch(error, host) {
        const exception = toHttpException(error);
        host
          .switchToHttp()
          .getResponse()
          .status(exception.getStatus())
          .send({ all: exception.getResponse() });
      }
    }
    const providers = [{ provide: APP_FILTER, useClass: All }];
    expect(await reply(order, {}, { providers })).toMatchObject({
      status: 502,
      body: { all: { type: 'COUPON_ERROR' } },
    });
    expect(await reply(leak, {}, { providers })).toHaveProperty('status', 500);
    expect(await reply(() => fail(new ForbiddenException()), {}, { providers })).toHaveProperty(
      'status',
      403,
    );
  });

  test('a PromiseForError or PipelineError gives its status and its context only', async () => {
    const known = await reply(async () => {
      throw new PromiseForError((await promiseFor(leak, { context: 'Loading the user' }))[1]);
    });
    expect(known.body).toEqual({
      statusCode: 401,
      error: 'Unauthorized',
      message: 'Loading the user',
      type: 'PROMISE_FOR_ERROR',
    });
    const unknown = await reply(async () => {
      throw new PipelineError((await pipeFor(() => fail(new Error(SECRET))).execute())[1]);
    });
    expect(unknown).toMatchObject({
      status: 500,
      body: { message: 'Internal Server Error' },
      errors: [expect.stringContaining(SECRET)],
    });
  });

  test('a reply that has begun is cut off', async () => {
    const begun = (response) => {
      (response.raw ?? response).write('half');
      return order();
    };
    await expect(reply(begun)).rejects.toThrow(/terminated|fetch failed/);
  });

  test('a gate that fails in middleware gets its reply', async () => {
    @Module({})
    class Middle {
      configure(consumer) {
        consumer.apply(() => xor([1, 2])).forRoutes('/');
      }
    }
    const imports = [PromiseLogicModule.forRoot(), Middle];
    expect(await reply(() => 'unreached', {}, { imports })).toMatchObject({
      status: 409,
      body: { type: 'XOR_ERROR' },
    });
  });
});

test('an HttpException is found under 10,000 gates', async () => {
  let gate = and([missing]);
  for (let depth = 0; depth < 10_000; depth++) gate = and([gate]);
  expect(toHttpException(await reasonOf(gate)).getStatus()).toBe(404);
});
