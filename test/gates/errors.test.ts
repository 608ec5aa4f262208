import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { and, nor, or, PromiseLogicError, race, undoable, xor } from 'nestjs-promise-logic/gates';
import { fail, never, reasonOf } from '../support/async.js';

test('an error gives the rule, the counts and the inputs, and its message no value or reason', async () => {
  const reason = new Error('secret reason');
  const error = await reasonOf(
    and({ user: 'secret value', stock: fail(reason), tax: never() }, { name: 'cart' }),
  );
  expect(error).toBeInstanceOf(Error);
  expect(error).toMatchObject({
    name: 'PromiseLogicError',
    gateName: 'cart',
    cause: reason,
    errors: [reason],
    path: [],
  });
  expect(error.message).toBe('and needs all 3 inputs to succeed, but "stock" failed');
  expect(error.results).toEqual([
    { key: 'user', status: 'fulfilled', value: 'secret value' },
    { key: 'stock', status: 'rejected', reason },
    { key: 'tax', status: 'pending' },
  ]);
  expect(inspect(error) + JSON.stringify(error) + error.explain()).not.toContain('secret value');
});

test('there is no cause where no reason decided it', async () => {
  expect('cause' in (await reasonOf(xor([fail(), 1, 2])))).toBe(false);
});

test('race wraps a reason only when it is given a type or a message', async () => {
  expect(await reasonOf(race([fail('why')], { errorMessage: 'Lost' }))).toMatchObject({
    type: 'RACE_ERROR',
    message: 'Lost',
    cause: 'why',
  });
  expect(await reasonOf(race([fail('why')], { errorType: 'MINE' }))).toHaveProperty('type', 'MINE');
});

describe('nested types', () => {
  const coupon = () => xor([1, 2], { errorType: 'COUPON_ERROR', errorMessage: 'Two coupons' });

  test('the innermost surfaces through and, with or without types between', async () => {
    const error = await reasonOf(
      and([and([and([coupon], { errorType: 'PRICE_ERROR' })])], { errorType: 'ORDER_ERROR' }),
    );
    expect(error).toMatchObject({
      type: 'COUPON_ERROR',
      message: 'Two coupons',
      kind: 'too-many',
      gate: 'and',
    });
    expect(error.path).toEqual(['ORDER_ERROR', 'PRICE_ERROR', 'COUPON_ERROR']);
  });

  test('a built-in type does not surface, and no other gate lets one through', async () => {
    expect(await reasonOf(and([nor([1])], { errorType: 'ORDER_ERROR' }))).toMatchObject({
      type: 'ORDER_ERROR',
      kind: 'too-few',
    });
    expect(await reasonOf(or([coupon]))).toMatchObject({ type: 'OR_ERROR', path: [] });
  });

  test('a typed gate that times out surfaces as a timeout', async () => {
    const error = await reasonOf(and([or([never], { errorType: 'SHIP_ERROR', timeout: 0 })]));
    expect(error).toMatchObject({ type: 'TIMEOUT_ERROR', kind: 'timeout' });
  });
});

test("explain draws the tree, and keeps users' text on its line", async () => {
  const shipping = or(
    { a: fail(new Error('no\nvan')), b: () => fail(7) },
    { name: 'ship', errorMessage: 'No carrier' },
  );
  const error = await reasonOf(
    and(
      { 'pa\ny': () => 1, shipping, tax: never, mail: never },
      { concurrency: 1, errorMessage: 'No order' },
    ),
  );
  expect(error.explain()).toBe(
    [
      'and AND_ERROR: No order',
      '  pa%0Ay: fulfilled',
      '  shipping: rejected, or (ship) OR_ERROR: No carrier',
      '    a: rejected, Error: no%0Avan',
      '    b: rejected, 7',
      '  tax: pending',
      '  mail: skipped',
    ].join('\n'),
  );
});

test('toJSON copes with cycles, BigInt and reasons that cannot be read', async () => {
  const cycle = Object.create(null);
  cycle.self = cycle;
  const trap = {
    get message() {
      throw new Error('trap');
    },
  };
  const error = await reasonOf(
    or([cycle, 1n, Symbol('s'), trap].map((reason) => Promise.reject(reason))),
  );
  const { results } = JSON.parse(JSON.stringify(error));
  expect(results.map(({ reason }) => reason)).toEqual(['[Object]', '1', 'Symbol(s)', 'unreadable']);
});

test('a large failure stays short, and shows the rejection', async () => {
  const error = await reasonOf(and([...Array(100_000).keys(), fail(new Error('x'.repeat(1e6)))]));
  expect(error.explain()).toMatch(/100000: rejected, Error: x+\.\.\.[^]*\.\.\. and 99981 more$/);
  expect(error.explain().length + JSON.stringify(error).length).toBeLessThan(3000);
  expect(error.results).toHaveLength(100_001);
});

test('the ESM and CommonJS builds know each other', async () => {
  const cjs = createRequire(import.meta.url)('nestjs-promise-logic/gates');
  expect(cjs.PromiseLogicError).not.toBe(PromiseLogicError);
  expect(await reasonOf(cjs.or([]))).toBeInstanceOf(PromiseLogicError);
  expect(await reasonOf(or([]))).toBeInstanceOf(cjs.PromiseLogicError);
  expect(new Error()).not.toBeInstanceOf(PromiseLogicError);

  const undone = [];
  const inner = cjs.or([
    undoable(
      () => 'charge',
      (value) => undone.push(value),
    ),
  ]);
  await inner;
  expect(await reasonOf(and([inner, cjs.or([], { errorType: 'INNER' })]))).toHaveProperty(
    'type',
    'INNER',
  );
  expect(undone).toEqual(['charge']);
});

test("a failure has a stack, and leaves other errors' stacks alone", async () => {
  const limit = Error.stackTraceLimit;
  expect((await reasonOf(and([fail()]))).stack).toMatch(/^PromiseLogicError: .*\n +at /);
  expect(Error.stackTraceLimit).toBe(limit);
});

test('a gate fails as usual where Error is frozen', () => {
  const script = `
    Object.freeze(Error);
    require('nestjs-promise-logic/gates').xor([1, 2]).catch(({ type }) => console.log(type));`;
  expect(execFileSync(process.execPath, ['-e', script], { encoding: 'utf8' })).toBe('XOR_ERROR\n');
});
