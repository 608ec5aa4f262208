import { describe, expect, test } from '@jest/globals';
import { adaptiveHedge, atLeast, consensus, majority, or, undoable } from 'nestjs-promise-logic';
import {
  advance,
  fail,
  flush,
  never,
  probe,
  reasonOf,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { muteWarnings } from '../support/warnings.js';

muteWarnings();
useFakeTimers();

describe('weights', () => {
  const down = () => fail();

  test.each([
    ['a list', [1, down, down], [3, 1, 1], [1]],
    ['a short list', [1, down, down], [3], [1]],
    ['text from configuration', [1, down, down], ['2.5'], [1]],
    ['positions by name', [down, 1, down], { 1: 3 }, [1]],
    ['names', { a: down, b: 1, c: down }, { b: 3, c: undefined }, { b: 1 }],
    ['a list beside names', { a: down, b: 1 }, [1, 2], { b: 1 }],
    ['names that objects inherit', { constructor: down, toString: down, b: 1 }, { b: 3 }, { b: 1 }],
    [
      'names for a Map',
      new Map([
        ['a', 1],
        ['b', down],
      ]),
      { a: 2 },
      new Map([['a', 1]]),
    ],
    [
      'names for numeric keys',
      new Map([
        [7, down],
        [0, 1],
      ]),
      { 0: 2 },
      new Map([[0, 1]]),
    ],
    [
      'a Map',
      new Map([
        [7, 1],
        [0, down],
      ]),
      new Map([[7, 2]]),
      new Map([[7, 1]]),
    ],
  ])('can be %s', async (_, inputs, weights, values) => {
    expect(await majority(inputs, { weights })).toEqual(values);
  });

  test('of an input that is down still count in the total', async () => {
    expect(
      await reasonOf(majority({ big: down, a: 1, b: 1 }, { weights: { big: 2 } })),
    ).toMatchObject({
      type: 'MAJORITY_ERROR',
      message: 'majority needs over 2 of 4, by weight, to succeed, but "big" failed',
    });
  });

  test('leave a gate waiting for every value, unless it is early', async () => {
    const light = probe();
    const gate = watch(majority([1, light], { weights: [2, 0] }));
    await flush();
    expect(gate.status).toBe('pending');
    light.resolve(2);
    await flush();
    expect(gate.value).toEqual([1, 2]);
  });

  test('meet a count of 0 with no vote, and a tiny one only with a vote', async () => {
    const weights = [0.1, 0.2];
    expect(await atLeast([down, down], { weights, count: 0 })).toEqual([]);
    await expect(atLeast([down, down], { weights, count: 1e-20 })).rejects.toThrow('by weight');
    await expect(atLeast([1, 2], { weights, count: 0.31 })).rejects.toThrow(
      '0.31 of 0.3, by weight',
    );
  });

  test.each([
    ['a fixed hedge', () => 113],
    ['adaptiveHedge', adaptiveHedge],
  ])('tell %s how many tasks are needed', async (_, hedge) => {
    const tasks = [probe(), probe(), probe(), probe(), probe()];
    const starts = () => tasks.map((task) => task.starts).join('');
    const gate = watch(
      atLeast(tasks, { weights: [0.3, 0.1, 0.2, 1, 1], count: 0.3, hedge: hedge() }),
    );
    expect(starts()).toBe('10000');
    tasks[0].reject('down');
    await flush();
    expect(starts()).toBe('11100');
    await advance(113);
    expect(starts()).toBe('11110');
    tasks[3].resolve('heavy');
    await flush();
    expect([gate.value, starts()]).toEqual([['heavy'], '11110']);
  });

  test.each([
    [{ weights: { a: -1 } }, 'majority: weights["a"] must be a finite number from 0, got -1'],
    [{ weights: [1, NaN] }, 'majority: weights[1] must be a finite number from 0, got NaN'],
    [{ weights: [Infinity] }, 'got Infinity'],
    [{ weights: [3n] }, 'got 3n'],
    [{ weights: [null] }, 'got null'],
    [{ weights: [''] }, 'got ""'],
    [{ weights: 2 }, 'majority: weights must be a list, or an object or Map by name'],
    [{ weights: { c: 1 } }, 'majority: weights names "c", which is not one of the inputs'],
    [{ weights: [1, 1, 1] }, 'majority: weights lists 3 for 2 inputs'],
    [{ weights: [0, 0] }, 'majority: the sum of weights must be above 0'],
    [{ weights: [1e308, 1e308] }, 'majority: the sum of weights must be above 0, and at most'],
  ])('in %p are refused before any task starts', async (options, message) => {
    const task = probe();
    await expect(majority({ a: task, b: task }, options)).rejects.toThrow(message);
    expect(task.starts).toBe(0);
  });

  test('are needed for a fractional count, and refused by a gate that has no use for them', async () => {
    await expect(atLeast([1], { count: 0.5 })).rejects.toThrow('unless there are weights');
    await expect(or([1], { weights: [1] })).rejects.toThrow('or does not take "weights"');
  });
});

describe('tolerance', () => {
  test('gives the input with the median, the lower of two', async () => {
    const quotes = [4, 1, 3, 2].map((price) => ({ price }));
    const options = { by: ({ price }) => price, tolerance: '5' };
    expect(await consensus(quotes, { ...options, count: 3 })).toBe(quotes[2]);
    expect(await consensus(quotes, { ...options, max: 1 })).toBe(quotes[3]);
  });

  test('forgives binary rounding, and no more', async () => {
    expect(await consensus([0.1 + 0.2, 0.2], { tolerance: 0.1 })).toBe(0.2);
    for (const [values, tolerance] of [
      [[0.2, 0.3000001], 0.1],
      [[0.1 + 0.2, 0.3], 0],
      [[2 ** 53, 2 ** 53 - 2], 1],
      [[-1.7e308, 1.7e308], 1e308],
    ])
      expect(await reasonOf(consensus(values, { tolerance }))).toHaveProperty('kind', 'split');
  });

  test.each([NaN, Infinity, null, undefined, '5', 5n, true, [[5]], new Date(5)])(
    'counts %p as no vote',
    async (bad) => {
      const error = await reasonOf(consensus([bad, bad, 5], { tolerance: 10 }));
      expect(error).toMatchObject({ type: 'CONSENSUS_ERROR', kind: 'too-few' });
      expect(error.cause.message).toMatch(
        /^Input 1 gave .*, where tolerance needs a finite number($|: have the option by)/,
      );
      expect(await consensus([bad, 6, 5], { tolerance: 10 })).toBe(5);
    },
  );

  test('counts a value that by cannot read as no vote', async () => {
    const options = { by: (quote) => quote.price, tolerance: 1 };
    expect(
      await consensus([null, {}, { price: 2 }, { price: 1 }], { ...options, count: 2 }),
    ).toEqual({ price: 1 });
  });

  test('keeps the writes that agree, and undoes the outlier', async () => {
    const undone = [];
    const write = (value) =>
      undoable(
        () => value,
        () => undone.push(value),
      );
    expect(await consensus([write(10), write(99), write(11)], { tolerance: 1 })).toBe(10);
    await flush();
    expect(undone).toEqual([99]);
  });

  test('makes a hedge start another task as soon as two differ', async () => {
    const spare = probe();
    expect(await consensus([() => 10, () => 99, () => 11], { tolerance: 1, hedge: 1000 })).toBe(10);
    expect(await consensus([() => 10, () => 11, spare], { tolerance: 1, hedge: 1000 })).toBe(10);
    expect(spare.starts).toBe(0);
  });

  test.each([-1, NaN, Infinity, '1%', null])('of %p is refused', async (tolerance) => {
    await expect(consensus([never], { tolerance })).rejects.toThrow(
      'consensus: tolerance must be a finite number from 0',
    );
  });
});
