import { describe, expect, test } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import {
  adaptiveHedge,
  AtLeast,
  Atomic,
  Consensus,
  inputs,
  Majority,
  MaxTimer,
  Or,
  PromiseLogicModule,
  PromiseLogicService,
  undoable,
} from 'nestjs-promise-logic';
import { advance, after, fail, never, reasonOf, useFakeTimers, watch } from '../support/async.js';
import { bootContext } from '../support/servers.js';

useFakeTimers();

const DECORATORS = { or: Or, majority: Majority, atLeast: AtLeast, consensus: Consensus };

async function provide(Provider) {
  const imports = [PromiseLogicModule.forRoot()];
  const { app } = await bootContext({ imports, providers: [Provider] });
  return app.get(Provider);
}

/** Each makes a function that runs the gate of that name over some inputs. */
const WAYS = {
  async 'the service'(gate, options) {
    const { app } = await bootContext({ imports: [PromiseLogicModule.forRoot()] });
    return (items) => app.get(PromiseLogicService)[gate](items, options);
  },
  async 'a decorator'(gate, options) {
    @Injectable()
    class Replicas {
      @(DECORATORS[gate](options))
      call(items) {
        return inputs(items);
      }
    }
    const replicas = await provide(Replicas);
    return (items) => replicas.call(items);
  },
  async 'inputs(), in an async method under @MaxTimer and @Atomic'(gate, { count, ...options }) {
    @Injectable()
    class Replicas {
      @Atomic()
      @MaxTimer(1000)
      @(DECORATORS[gate]({ count }))
      async call(items) {
        return inputs(items, options);
      }
    }
    const replicas = await provide(Replicas);
    return (items) => replicas.call(items);
  },
};

describe.each(Object.keys(WAYS))('through %s', (way) => {
  const make = WAYS[way];

  test('adaptiveHedge learns from call to call', async () => {
    const hedge = adaptiveHedge();
    const call = await make('or', { hedge });
    const answerAfter = async (ms) => {
      const result = watch(call({ hung: never, well: () => after(5, 'well') }));
      await advance(ms);
      return result.value;
    };
    expect([await answerAfter(130), await answerAfter(5)]).toEqual(['well', 'well']);
    expect(hedge.snapshot().ranking).toEqual(['well', 'hung']);
  });

  test.each([
    ['majority', {}, { big: 1 }],
    ['atLeast', { count: 3 }, { big: 1 }],
    ['consensus', {}, 1],
  ])('%s counts weights', async (gate, options, value) => {
    const call = await make(gate, { ...options, weights: { big: 3 } });
    expect(await call({ big: () => 1, a: fail, b: fail })).toEqual(value);
    expect(await reasonOf(call({ big: fail, a: () => 1, b: () => 1 }))).toHaveProperty(
      'kind',
      'too-few',
    );
    expect((await reasonOf(call({ a: () => 1 }))).message).toContain('weights names "big"');
  });

  test('consensus has a tolerance', async () => {
    const call = await make('consensus', { tolerance: 0.2 });
    expect(await call([101.3, 250, 101.1])).toBe(101.1);
    expect(await reasonOf(call([101.4, 250, 101.1]))).toHaveProperty('kind', 'split');
  });

  test.each(Object.keys(DECORATORS))('%s keeps its stragglers', async (gate) => {
    const call = await make(gate, { stragglers: 'keep', ...(gate === 'atLeast' && { count: 2 }) });
    const stored = new Set();
    const write = (ms) =>
      undoable(
        () => after(ms).then(() => stored.add(ms) && 'ok'),
        () => stored.delete(ms),
      );
    const result = watch(call([write(5), write(6), write(2000)]));
    await advance(6);
    expect(result.status).toBe('fulfilled');
    await advance(2000);
    expect([...stored]).toEqual([5, 6, 2000]);
  });
});

test("inputs() replaces the decorator's weights and stragglers, and keeps its tolerance", async () => {
  @Injectable()
  class Prices {
    @Consensus({ weights: [5, 1, 1], tolerance: 1, stragglers: 'keep' })
    read(items, options?) {
      return inputs(items, options);
    }
  }
  const prices = await provide(Prices);
  expect(await prices.read([50, 10, 11])).toBe(50);
  expect(await prices.read([50, 10, 11], { weights: [1, 1, 1] })).toBe(10);
  expect(await prices.read([fail, 10, 11], { count: 1.5 })).toBe(10);

  const signals = [];
  const slow = ({ signal }) => (signals.push(signal), never());
  await prices.read([() => 50, slow, 50]);
  await prices.read([() => 50, slow, 50], { stragglers: 'cancel' });
  expect(signals.map(({ aborted }) => aborted)).toEqual([false, true]);
});

test('a bad option on a decorator is refused where the class is defined', () => {
  expect(() => Majority({ weights: [-1] })).toThrow('weights[0] must be a finite number from 0');
  expect(() => Consensus({ tolerance: NaN })).toThrow('tolerance must be a finite number from 0');
});
