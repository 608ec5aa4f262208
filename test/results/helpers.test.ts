import { runInNewContext } from 'node:vm';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { xor } from 'nestjs-promise-logic/gates';
import {
  createAsyncHandler,
  isSuccess,
  NullError,
  pipeFor,
  promiseFor,
  RETURN_STYLES,
  s,
  toResult,
  valueOf,
  w,
  x,
} from 'nestjs-promise-logic/results';
import { fail } from '../support/async.js';

const throwing = (thrown) => () => {
  throw thrown;
};
const boom = new Error('boom');

afterEach(() => void jest.restoreAllMocks());

test.each(['text', '', 0, false, runInNewContext('new Error("far")')])(
  'a thrown %p is a failure',
  async (thrown) => {
    expect(x(throwing(thrown))).toEqual([thrown, null]);
    expect(await x(() => fail(thrown))).toEqual([thrown, null]);
    expect(await toResult(fail(thrown))).toEqual({ success: false, data: null, error: thrown });
    expect([await isSuccess(fail(thrown)), await valueOf(fail(thrown))]).toEqual([false, false]);
    const [value, error] = await promiseFor(throwing(thrown));
    expect([value, error.cause, error.message]).toEqual([
      null,
      thrown,
      thrown.message ?? String(thrown),
    ]);
  },
);

test.each([null, undefined])('a thrown %p becomes a NullError', async (thrown) => {
  expect(x(throwing(thrown))[0]).toBeInstanceOf(NullError);
  expect((await toResult(Promise.reject(thrown))).error).toBeInstanceOf(NullError);
  expect((await promiseFor(Promise.reject(thrown)))[1].name).toBe('NullError');
});

test.each([0, '', false, null, undefined])('a value of %p is a success', async (value) => {
  const promise = Promise.resolve(value);
  expect(x(() => value)).toStrictEqual([null, value]);
  expect([await isSuccess(promise), await valueOf(promise)]).toStrictEqual([true, value]);
  expect(await toResult(promise)).toStrictEqual({ success: true, data: value, error: null });
  expect(await promiseFor(promise)).toStrictEqual([value, null]);
});

test('a failed gate keeps its type in each family', async () => {
  const gate = () => xor([1, 2]);
  const errors = [
    (await x(gate))[0],
    (await x(gate()))[0],
    (await toResult(gate())).error,
    (await createAsyncHandler()(gate()))[0],
    (await promiseFor(gate()))[1],
    (await pipeFor(1).pipe(gate).execute())[1],
  ];
  expect(errors.map(({ type }) => type)).toEqual(Array(6).fill('XOR_ERROR'));
});

describe('x and w', () => {
  test('pass on arguments and this', async () => {
    const account = {
      total: 5,
      add: w(async function (amount) {
        return this.total + amount;
      }),
    };
    expect([s.x(Math.max, 1, 2), await account.add(2), s.w]).toEqual([[null, 2], [null, 7], w]);
  });

  test('catch a throw that comes before the promise', async () => {
    const load = (text) => Promise.resolve(JSON.parse(text));
    expect((await x(load, '{'))[0].name).toBe('SyntaxError');
  });

  test('refuse what is no function', () => {
    expect(() => x(5)).toThrow('x: fn must be a function, got number');
    expect(() => w()).toThrow('w: fn must be a function');
  });
});

describe('log', () => {
  test('nothing is logged without it; a string is for failure, and stays text', async () => {
    const [log, error] = ['log', 'error'].map((level) =>
      jest.spyOn(console, level).mockImplementation(() => {}),
    );
    await valueOf(fail(boom));
    await valueOf(Promise.resolve(1), 'unused');
    await valueOf(fail(boom), 'Load 100%d');
    expect([log.mock.calls, error.mock.calls]).toEqual([[], [['Load 100%%d', boom]]]);
  });

  test('an object names both messages and the logger', async () => {
    const logger = { log: jest.fn(), error: jest.fn() };
    for (const work of [Promise.resolve(), fail(boom)])
      await toResult(work, { success: 'yes', error: 'no', logger });
    expect([logger.log.mock.calls, logger.error.mock.calls]).toEqual([[['yes']], [['no', boom]]]);
  });
});

describe('createAsyncHandler', () => {
  test.each([
    [undefined, [null, 1], [boom, null]],
    [RETURN_STYLES.GO_STYLE, [null, 1], [boom, null]],
    [RETURN_STYLES.FALSE_STYLE, 1, false],
    [RETURN_STYLES.BOOLEAN, true, false],
    [RETURN_STYLES.ONLY_ERROR, 0, 1],
  ])('%s', async (returnStyle, success, failure) => {
    const handle = createAsyncHandler({ returnStyle });
    expect([await handle(Promise.resolve(1)), await handle(fail(boom))]).toEqual([
      success,
      failure,
    ]);
  });

  test('the first match runs, and the default only if none does', async () => {
    const ran = [];
    const link = (name, match) => ({
      ifTrue: async (error) => error === match,
      doIt: () => ran.push(name),
    });
    const handle = createAsyncHandler({
      conditionalHandlerChain: [link('first', 'a'), link('second', 'a'), link('third', 'b')],
      defaultHandler: () => ran.push('default'),
    });
    for (const reason of ['a', 'b', 'c']) await handle(fail(reason));
    await handle(Promise.resolve());
    expect(ran).toEqual(['first', 'third', 'default']);
  });

  test('a handler that throws is reported, and does not hide the first error', async () => {
    const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
    const handle = createAsyncHandler({
      conditionalHandlerChain: [
        { ifTrue: throwing('test'), doIt() {} },
        { ifTrue: () => true, doIt: () => fail('handler') },
      ],
    });
    expect(await handle(fail(boom))).toEqual([boom, null]);
    expect(logged.mock.calls.map((call) => call[1])).toEqual(['test', 'handler']);
  });

  test.each([
    [{ returnStyle: 'RUST' }, /returnStyle must be one of GO_STYLE.* got RUST/],
    [{ style: 'BOOLEAN' }, /does not take "style"/],
    [{ conditionalHandlerChain: [{ ifTrue() {} }] }, /doIt must be a function/],
  ])('refuses %j', (options, message) => {
    expect(() => createAsyncHandler(options)).toThrow(message);
  });
});
