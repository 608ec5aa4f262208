import { describe, expect, test } from '@jest/globals';
import {
  Controller,
  Get,
  NotFoundException,
  RequestTimeoutException,
  UseInterceptors,
} from '@nestjs/common';
import {
  Atomic,
  CancelOnDisconnect,
  PromiseLogicModule,
  step,
  undoable,
} from 'nestjs-promise-logic';
import { catchError, first, throwError, timeout, TimeoutError } from 'rxjs';
import { deferred, eventually, probe } from '../../support/async.js';
import { ADAPTERS, boot } from '../../support/servers.js';

const interceptor = (...operators) => ({
  intercept: (_, next) => next.handle().pipe(...operators),
});

const Timeout = UseInterceptors(
  interceptor(
    timeout(20),
    catchError((error) =>
      throwError(() => (error instanceof TimeoutError ? new RequestTimeoutException() : error)),
    ),
  ),
);

/** Serves `handler` under decorators of its class and of its method. */
function serve(adapter, onClass, onMethod, handler) {
  @Controller()
  @onClass
  class Routes {
    @Get()
    @onMethod
    @Atomic()
    async get() {
      return handler();
    }
  }
  return boot({ imports: [PromiseLogicModule.forRoot()], controllers: [Routes] }, adapter());
}

describe.each(ADAPTERS)('on %s', (_, adapter) => {
  test.each([
    ['outside', Timeout, CancelOnDisconnect()],
    ['inside', CancelOnDisconnect(), Timeout],
  ])(
    'a timeout interceptor %s @CancelOnDisconnect cancels the handler',
    async (_, outer, inner) => {
      const log = [];
      const note = (event) => () => log.push(event);
      const replied = deferred();
      const { request } = await serve(adapter, outer, inner, async () => {
        await step(undoable(note('charged'), note('refunded')));
        await replied.promise;
        await step(note('shipped'));
      });
      expect(await request('/')).toHaveProperty('status', 408);
      replied.resolve();
      await eventually(() => log, ['charged', 'refunded']);
    },
  );
});

test('an order that is saved all the same is logged', async () => {
  const replied = deferred();
  const { request, warnings } = await serve(ADAPTERS[0][1], Timeout, CancelOnDisconnect(), () =>
    step(undoable(String, String)).then(() => replied.promise),
  );
  expect(await request('/')).toHaveProperty('status', 408);
  replied.resolve();
  await eventually(() => warnings.join().includes('had given up on it, so its work stands'), true);
});

test.each([
  ['returns to an interceptor that takes its first value', () => 'done', 200],
  ['throws', () => Promise.reject(new NotFoundException()), 404],
])('a handler that %s has ended, and what it left running goes on', async (_, end, status) => {
  const background = probe();
  @Controller()
  @UseInterceptors(interceptor(first()))
  class Routes {
    @Get()
    @CancelOnDisconnect()
    get() {
      void step(background);
      return end();
    }
  }
  const { request } = await boot({ controllers: [Routes] });
  expect(await request('/')).toHaveProperty('status', status);
  expect(background.signal.aborted).toBe(false);
});
