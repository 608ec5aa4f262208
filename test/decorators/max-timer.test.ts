import 'reflect-metadata';
import { describe, expect, jest, test } from '@jest/globals';
import { Controller, ForbiddenException, Get, Injectable, Sse, UseGuards } from '@nestjs/common';
import {
  And,
  Atomic,
  inputs,
  maxTimer,
  MaxTimer,
  PromiseLogicModule,
  PromiseLogicService,
} from 'nestjs-promise-logic';
import { concat, map, NEVER, Observable, of, Subject, timer, toArray } from 'rxjs';
import {
  advance,
  after,
  fail,
  never,
  probe,
  unhandledIn,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { call } from '../support/decorate.js';
import { boot, bootContext } from '../support/servers.js';
import { writes } from '../support/writes.js';

const timed = (body) => call([MaxTimer(50, 'Too slow')], body);

describe('on a fake clock', () => {
  useFakeTimers();

  test.each([false, undefined, 0, [1, 2], [], { id: 1, close() {} }])(
    '%p stays as it is',
    (value) => {
      expect(timed(() => value)).toBe(value);
      expect(jest.getTimerCount()).toBe(0);
    },
  );

  test('a method that is declared synchronous also throws at once', async () => {
    class Access {
      @MaxTimer(50) allowed(): boolean {
        throw new ForbiddenException();
      }
      @MaxTimer(50) load(): Promise<boolean> {
        throw new ForbiddenException();
      }
    }
    const unhandled = await unhandledIn(() =>
      expect(() => new Access().allowed()).toThrow(ForbiddenException),
    );
    await expect(new Access().load()).rejects.toThrow(ForbiddenException);
    expect(unhandled).toEqual([]);
  });

  test("an Observable stays one, and only its first value's arrival is limited", async () => {
    const slowAfterFirst = () => concat(timer(40), timer(500)).pipe(map((_, index) => index));
    const state = watch(
      timed(slowAfterFirst)
        .pipe(toArray())
        .forEach((all) => expect(all).toEqual([0, 1])),
    );
    await advance(540);
    expect(state.status).toBe('fulfilled');

    const silent = new Subject();
    const late = watch(timed(() => silent).forEach(() => {}));
    await advance(50);
    expect([late.reason.type, late.reason.message, silent.observed]).toEqual([
      'TIMEOUT_ERROR',
      'Too slow',
      false,
    ]);
  });

  test("an async method's Observable has the time that is left", async () => {
    const state = watch(timed(() => after(30, NEVER)).then((source) => source.forEach(() => {})));
    await advance(49);
    expect(state.status).toBe('pending');
    await advance(1);
    expect(state.reason.type).toBe('TIMEOUT_ERROR');
  });

  describe.each([
    ['returns', (make) => make],
    ['resolves to', (make) => async () => make()],
  ])('a method that %s', (_, method) => {
    test.each([
      [() => [after(5, 1), 2], [1, 2]],
      [() => [() => 1, of(2), after(5, 3)], [1, 2, 3]],
      [() => ({ a: after(5, 1), b: of(2) }), { a: 1, b: 2 }],
      [() => new Map([['a', after(5, 1)]]), new Map([['a', 1]])],
      [() => inputs([1, () => 2], { concurrency: 1 }), [1, 2]],
      [() => writes().write('a'), 'a'],
    ])('inputs (%#) gives their values', async (make, expected) => {
      const state = watch(timed(method(make)));
      await advance(5);
      expect([state.value, jest.getTimerCount()]).toEqual([expected, 0]);
    });

    test.each([
      () => [writes().write('a'), writes().write('b')],
      () => [jest.fn(), of(1)],
      () => ({ id: 1, posts: never(), remove: jest.fn() }),
    ])('what its caller is to run (%#) gives that, untouched', async (make) => {
      const value = make();
      expect(await timed(method(() => value))).toBe(value);
    });

    test('inputs that are too slow has them cancelled and undone', async () => {
      const { undone, write } = writes();
      const task = probe();
      const state = watch(timed(method(() => [write('a'), task, never()])));
      await advance(50);
      expect([state.reason.message, task.signal.aborted, undone()]).toEqual([
        'Too slow',
        true,
        'undo a',
      ]);
    });
  });

  test('inputs that come after the limit start nothing, and leave no rejection unhandled', async () => {
    const task = probe();
    const unhandled = await unhandledIn(async () => {
      watch(timed(() => after(60).then(() => [task, fail()])));
      await advance(60);
    });
    expect([task.starts, unhandled]).toEqual([0, []]);
  });

  test('an async method can hand over a promise in an object', async () => {
    const job = { id: 1, done: never() };
    expect(await timed(async () => job)).toBe(job);
  });

  test("a call's own limit replaces the module's default timeout, and no other", async () => {
    const slow = () => [() => after(100, 1)];
    @Injectable()
    class Slow {
      constructor(public logic: PromiseLogicService) {}
      @MaxTimer(1000) @And() gated() {
        return slow();
      }
      @And() @MaxTimer(1000) async later() {
        return slow();
      }
      @MaxTimer(1000) @Atomic() @And() atomic() {
        return slow();
      }
      @MaxTimer(1000) list() {
        return [after(100, 1)];
      }
      @MaxTimer(1000) returned() {
        return this.logic.and(slow());
      }
      @And() plain() {
        return slow();
      }
      @And() async plainLater() {
        return slow();
      }
    }
    const imports = [PromiseLogicModule.forRoot({ defaults: { timeout: 50 } })];
    const service = (await bootContext({ imports, providers: [Slow] })).app.get(Slow);
    const { and } = service.logic;
    const freed = [
      ...['gated', 'later', 'atomic', 'list', 'returned'].map((name) => service[name]()),
      service.plain().maxTimer(1000),
      service.plainLater().maxTimer(1000),
      and(slow()).then().maxTimer(Infinity),
      maxTimer(() => and(slow()), 1000),
    ].map(watch);
    const bound = [
      service.plain(),
      service.plainLater(),
      and(slow(), { timeout: 50 }).maxTimer(1000),
    ].map(watch);
    await advance(100);
    expect(freed.map(({ value }) => value)).toEqual(freed.map(() => [1]));
    expect(bound.map(({ reason }) => reason.type)).toEqual(bound.map(() => 'TIMEOUT_ERROR'));
  });
});

test('in an app: a guard denies, events stream, and routes are combined and timed', async () => {
  class Access {
    @MaxTimer(50) allowed(): boolean {
      return false;
    }
  }
  @Controller()
  class Routes {
    @Get('denied') @UseGuards({ canActivate: () => !!new Access().allowed() }) denied() {}
    @Sse('events') @MaxTimer(5000) events(): Observable<object> {
      return of({ data: 'a' }, { data: 'b' });
    }
    @Get('silent') @MaxTimer(20) async silent() {
      return NEVER;
    }
    @Get('list') @MaxTimer(5000) list() {
      return [after(1, 'a'), after(1, 'b')];
    }
  }
  const { request } = await boot({
    imports: [PromiseLogicModule.forRoot()],
    controllers: [Routes],
  });
  expect(await request('/denied')).toHaveProperty('status', 403);
  expect((await request('/events')).text).toMatch(/data: a\n[^]*data: b\n/);
  expect(await request('/silent')).toHaveProperty('status', 504);
  expect(await request('/list')).toHaveProperty('body', ['a', 'b']);
});
