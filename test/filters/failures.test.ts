import { describe, expect, test } from '@jest/globals';
import {
  BadGatewayException,
  Catch,
  Controller,
  Get,
  NotFoundException,
  Res,
  ServiceUnavailableException,
  Sse,
  UseFilters,
} from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter } from '@nestjs/core';
import {
  BaseRpcExceptionFilter,
  GrpcExceptionFilter,
  GrpcNotFoundException,
  RpcException,
} from '@nestjs/microservices';
import axios from 'axios';
import {
  and,
  CatchLogicError,
  or,
  promiseFor,
  PromiseForError,
  PromiseLogicError,
  PromiseLogicExceptionFilter,
  PromiseLogicModule,
  rethrowReason,
  toHttpException,
  xor,
} from 'nestjs-promise-logic';
import { firstValueFrom, from } from 'rxjs';
import { after, fail, never, reasonOf } from '../support/async.js';
import { boot, closeLater, EVERY_ADAPTER, recordingLogger, serve } from '../support/servers.js';
import { grpc, http, sse, tcp } from '../support/transports.js';

const missing = () => fail(new NotFoundException('No such user'));
const unpaid = () => or([() => fail()], { errorType: 'PAY_ERROR', errorMessage: 'Nobody paid' });
const imports = [PromiseLogicModule.forRoot()];

async function start(transport, work, setup = {}) {
  const { logger, ...logged } = recordingLogger();
  const app = await transport(work, { logger, ...setup });
  closeLater(app.close);
  return { ...app, ...logged };
}

const replyOf = async (...args) => (await start(...args)).call();

describe.each(EVERY_ADAPTER)('on %s', (_, adapter) => {
  test.each([
    ['the module', undefined],
    ['the filter as a class', PromiseLogicExceptionFilter],
    ['the filter as an instance', new PromiseLogicExceptionFilter()],
  ])("with %s, an HTTP client's error in an exception stays on the server", async (_, filter) => {
    const url = await serve((_, response) => response.writeHead(500).end());
    const task = () =>
      axios
        .get(url, { proxy: false, headers: { Authorization: 'Bearer s3cret' } })
        .catch((error) => fail(new BadGatewayException(error)));
    @Controller()
    class Route {
      @Get()
      @UseFilters(...(filter ? [filter] : []))
      get() {
        return and([task]);
      }
    }
    const metadata = { imports: filter ? [] : imports, controllers: [Route] };
    const { request, errors, stacks } = await boot(metadata, adapter());
    expect((await request('/')).body).toEqual({ statusCode: 502, message: 'Bad Gateway' });
    expect(errors).toHaveLength(1);
    expect(`${errors} ${stacks}`).not.toContain('s3cret');
  });

  test.each([unpaid, () => and([missing])])(
    'a reply that has ended is whole (%#)',
    async (gate) => {
      @Controller()
      class Route {
        @Get()
        get(@Res() response) {
          (response.raw ?? response).end('x'.repeat(20e6));
          return gate();
        }
      }
      const { request } = await boot({ imports, controllers: [Route] }, adapter());
      expect((await request('/')).text.length).toBe(20e6);
    },
  );

  test('a gate that fails in mid-stream gives its message, and is logged once', async () => {
    const { call, errors } = await start(sse, unpaid, { adapter });
    expect(await call()).toMatch(/data: first\n[^]*event: error\n(.*\n)?data: Nobody paid\n/);
    expect(errors).toEqual([expect.stringMatching(/^Routes.events failed: or PAY_ERROR/)]);
  });

  test('an @Sse that fails before its stream begins still gets a status', async () => {
    @Controller()
    class Route {
      @Sse('plain')
      async plain() {
        await after(10);
        throw new NotFoundException();
      }

      @Sse('gate')
      async gate() {
        await after(10);
        return unpaid();
      }

      @Sse('stream')
      stream() {
        return from(unpaid());
      }
    }
    const { request } = await boot({ imports, controllers: [Route] }, adapter());
    expect(await request('/plain')).toMatchObject({ status: 404 });
    expect(await request('/gate')).toMatchObject({ status: 502, body: { type: 'PAY_ERROR' } });
    expect(await request('/stream')).toMatchObject({ status: 502, body: { type: 'PAY_ERROR' } });
  });

  test.each(['global', 'route'])('a %s catch-all sees the gate, and replies 502', async (scope) => {
    const seen = [];
    @Catch()
    class All extends BaseExceptionFilter {
      catch(error, host) {
        seen.push(error.type);
        super.catch(error, host);
      }
    }
    const setup =
      scope === 'route'
        ? { filters: [All] }
        : { providers: [{ provide: APP_FILTER, useClass: All }] };
    const { call, errors } = await start(http, unpaid, { adapter, ...setup });
    expect(await call()).toMatchObject({ status: 502, body: { type: 'PAY_ERROR' } });
    expect([seen, errors.length]).toEqual([['PAY_ERROR'], 1]);
  });
});

test.each(['global', 'route'])('a %s filter for gate errors keeps a 404 too', async (scope) => {
  @CatchLogicError()
  class Gates {
    catch(error, host) {
      host.switchToHttp().getResponse().status(418).send({ gate: error.gate });
    }
  }
  @Catch(NotFoundException)
  class Missing {
    catch(_, host) {
      host.switchToHttp().getResponse().status(404).send({});
    }
  }
  const setup =
    scope === 'route'
      ? { filters: [Gates, Missing] }
      : { filters: [Missing], providers: [{ provide: APP_FILTER, useClass: Gates }] };
  expect((await replyOf(http, () => and([missing]), setup)).body).toEqual({ gate: 'and' });
});

test("a catch-all that extends Nest's filter for microservices gives the gate's reply", async () => {
  @Catch()
  class All extends BaseRpcExceptionFilter {}
  const providers = [{ provide: APP_FILTER, useClass: All }];
  const { call, errors } = await start(tcp, unpaid, { providers });
  expect(await call()).toMatchObject({ statusCode: 502, type: 'PAY_ERROR' });
  expect(errors).toHaveLength(1);
});

describe('a signal', () => {
  const aborted = (reason) => () => or([never], { signal: AbortSignal.abort(reason) });
  const timeout = new DOMException('Too slow', 'TimeoutError');

  test.each([
    ['AbortSignal.timeout', () => or([never], { signal: AbortSignal.timeout(5) })],
    ['a timeout in a chain of causes', aborted(new Error('Aborted', { cause: timeout }))],
    ["a gate's timeout", aborted(new PromiseLogicError('Late', { type: 'TIMEOUT_ERROR' }))],
  ])('%s is a logged 504', async (_, work) => {
    const { call, errors } = await start(http, work);
    expect(await call()).toMatchObject({ status: 504, body: { type: 'ABORT_ERROR' } });
    expect(errors).toHaveLength(1);
  });

  test('that timed out takes the mapping of TIMEOUT_ERROR', async () => {
    const options = { errors: { TIMEOUT_ERROR: 503 } };
    expect(await replyOf(http, aborted(timeout), { options })).toHaveProperty('status', 503);
  });

  test('whose reason is an HttpException replies with it', async () => {
    const reason = new ServiceUnavailableException('Shutting down');
    expect((await replyOf(http, aborted(reason))).body).toEqual(reason.getResponse());
  });

  test('that aborts while the client waits is logged as a warning', async () => {
    const { call, warnings } = await start(http, aborted(new Error('Draining')));
    expect(await call()).toHaveProperty('status', 499);
    expect(warnings).toEqual([expect.stringMatching(/had not left[^]*Draining/)]);
  });
});

describe('a JOURNAL_ERROR', () => {
  const journal = () =>
    fail(
      new PromiseLogicError('Not stored', {
        type: 'JOURNAL_ERROR',
        gate: 'atomic',
        cause: new NotFoundException('s3cret'),
      }),
    );

  test.each([journal, () => and([1, and([journal])]), () => or([missing, journal])])(
    'is a 503 without its cause, unless it is mapped (%#)',
    async (work) => {
      expect((await replyOf(http, work)).body).toEqual({
        statusCode: 503,
        error: 'Service Unavailable',
        type: 'JOURNAL_ERROR',
        message: 'Not stored',
      });
      const errors = { JOURNAL_ERROR: 507 };
      expect(toHttpException(await reasonOf(work()), { errors }).getStatus()).toBe(507);
    },
  );

  test('is UNAVAILABLE over gRPC', async () => {
    expect(await replyOf(grpc, journal)).toMatchObject({ code: 14, type: 'JOURNAL_ERROR' });
  });
});

describe('gRPC', () => {
  const typed = (errorType) => () => or([], { errorType });

  test('each failure has its status and its type, in a call and in a stream', async () => {
    let work;
    const options = { errors: { BAD: 422, OWED: 402, BUG: 500 } };
    const { call, stream } = await start(grpc, () => work(), { options });
    for (const [code, type, gate] of [
      [14, 'PAY_ERROR', unpaid],
      [4, 'TIMEOUT_ERROR', () => or([never], { timeout: 1 })],
      [5, 'AND_ERROR', () => and([missing])],
      [10, 'XOR_ERROR', () => xor([1, 2])],
      [1, 'ABORT_ERROR', () => or([1], { signal: AbortSignal.abort() })],
      [3, 'BAD', typed('BAD')],
      [9, 'OWED', typed('OWED')],
      [13, 'BUG', typed('BUG')],
      [14, '%C3%A9%0A%2C%EF%BF%BD', typed('é\n,\ud800')],
    ]) {
      work = gate;
      const details = code === 5 ? 'No such user' : (await reasonOf(gate())).message;
      const expected = { code, type, details };
      expect([await call(), await stream()]).toEqual([expected, expected]);
    }
  });

  test("the module costs a client's stream no message", async () => {
    expect(await (await start(grpc, unpaid)).upload([1, 2, 3])).toBe(3);
  });

  test('own errors with different codes do not speak for one another', async () => {
    const work = () => or([5, 7].map((code) => () => fail(new RpcException({ code }))));
    expect(await replyOf(grpc, work)).toMatchObject({ code: 14, type: 'OR_ERROR' });
  });

  test("beside Nest's GrpcExceptionFilter", async () => {
    let work = unpaid;
    const providers = [{ provide: APP_FILTER, useClass: GrpcExceptionFilter }];
    const { call } = await start(grpc, () => work(), { providers });
    expect(await call()).toMatchObject({ code: 14, type: 'PAY_ERROR' });
    work = () => and([fail(new GrpcNotFoundException('No such user'))]);
    expect(await call()).toEqual({ code: 5, details: 'No such user' });
  });
});

describe.each([
  ['TCP', tcp],
  ['gRPC', grpc],
])('a gateway in front of a %s service', (_, transport) => {
  const noUser = () => and([missing], { errorType: 'NO USER', errorMessage: 'No such user' });

  test('keeps the status, type and message of a gate that failed there', async () => {
    const { send } = await start(transport, noUser);
    expect((await replyOf(http, () => and([1, or([send, send])]))).body).toEqual({
      statusCode: 404,
      error: 'Not Found',
      type: 'NO USER',
      message: 'No such user',
    });
  });

  test("keeps the message of an input's exception, unless the gate has its own", async () => {
    let work;
    const { send } = await start(transport, () => work());
    const { call } = await start(http, () => and([send]));
    const wrapped = () => fail(new NotFoundException(new Error('s3cret')));
    for (const [gate, message] of [
      [() => and([missing]), 'No such user'],
      [() => and([or([missing], { errorType: 'USER' })]), 'No such user'],
      [() => and([missing], { errorMessage: 'Not here' }), 'Not here'],
      [() => and([wrapped]), expect.stringMatching(/^and needs(?!.*s3cret)/)],
    ]) {
      work = gate;
      expect(await call()).toMatchObject({ status: 404, body: { message } });
    }
  });

  test('maps that type before its own', async () => {
    const { send } = await start(transport, noUser);
    const options = { errors: { 'NO USER': 410, ORDER_ERROR: 400 } };
    const work = () => and([send], { errorType: 'ORDER_ERROR' });
    expect(await replyOf(http, work, { options })).toHaveProperty('status', 410);
  });

  test('gives 502 for any other failure there', async () => {
    const { send } = await start(transport, () => fail(new RpcException('s3cret')));
    const reply = await replyOf(http, () => and([send]));
    expect(reply).toMatchObject({ status: 502, body: { type: 'AND_ERROR' } });
    expect(reply.body.message).not.toContain('s3cret');
  });
});

test("a service's own { statusCode, message } reaches a gateway's client as without a gate", async () => {
  const payload = { statusCode: 404, message: 'No such user' };
  const { send } = await start(tcp, () => fail(new RpcException({ ...payload, query: 's3cret' })));
  const reply = await replyOf(http, () => and([send]));
  expect(reply).toEqual(await replyOf(http, () => firstValueFrom(send())));
  expect(reply.body).toEqual(payload);
  expect(toHttpException(await reasonOf(and([send]))).getResponse()).toEqual(payload);
  const upstream = Object.assign(new Error('Bad key'), { statusCode: 401 });
  expect(await replyOf(http, () => and([fail(upstream)]))).toHaveProperty('status', 502);
});

test('a PromiseForError keeps its reply through a gate', async () => {
  const task = async () =>
    fail(new PromiseForError((await promiseFor(missing, { context: 'Loading the user' }))[1]));
  expect(await replyOf(http, () => and([task]))).toEqual(await replyOf(http, task));
});

test.each([
  [
    'https://example.com/problems/no-credit?v=2#top',
    'https://example.com/problems/no-credit?v=2#top',
  ],
  ['urn:shop:no%20credit', 'urn:shop:no%20credit'],
  ['/problems/é 5%', '/problems/%C3%A9%205%25'],
  ['NO CREDIT/2', 'NO%20CREDIT%2F2'],
  ['\ud800', '%EF%BF%BD'],
])('the problem type for %j is %s', async (errorType, type) => {
  const error = await reasonOf(or([], { errorType }));
  expect(toHttpException(error, { problemDetails: true }).getResponse().type).toBe(type);
});

describe('rethrowReason', () => {
  test("throws the input's own error, through nested gates", async () => {
    await expect(and([1, or([missing, missing])]).catch(rethrowReason)).rejects.toThrow(
      NotFoundException,
    );
  });

  test.each([
    ['reasons that differ', () => or([missing, () => fail()])],
    ['too many successes', () => xor([missing, 1, 2])],
    ['a timeout', () => or([missing, never], { timeout: 1 })],
    ['no inputs', () => or([])],
    ["an error that is no gate's", () => fail(null)],
  ])('leaves the error as it is for %s', async (_, work) => {
    const failed = work();
    expect(await reasonOf(failed.catch(rethrowReason))).toBe(await reasonOf(failed));
  });
});
