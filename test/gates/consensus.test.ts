import { runInNewContext } from 'node:vm';
import { expect, test } from '@jest/globals';
import { consensus } from 'nestjs-promise-logic/gates';
import { fail, never, reasonOf } from '../support/async.js';
import { muteWarnings } from '../support/warnings.js';

muteWarnings();
test.each([
  [NaN, NaN],
  [undefined, undefined],
  [1n, 1n],
  [{ a: 1, b: [{ c: null }] }, runInNewContext('({ b: [{ c: null }], a: 1 })')],
  [new Date(5), new Date(5)],
  [Buffer.from('ab'), new Uint8Array([97, 98])],
  [new Uint8Array([1]).buffer, new Uint8Array([1]).buffer],
])('%p agrees with %p, without waiting for the rest', async (a, b) => {
  expect(await consensus([a, b, never()])).toBe(a);
});

test.each([
  [1, '1'],
  [1, 1n],
  [null, undefined],
  [[], {}],
  [['a,b'], ['a', 'b']],
  [
    [[1], 2],
    [1, [2]],
  ],
  [{ a: undefined }, {}],
  [
    { a: 1, b: 2 },
    { a: 2, b: 1 },
  ],
  [new Date(5), 5],
  [new Date(5), new Date(6)],
  [Buffer.from([1]), [1]],
  [Symbol('s'), Symbol('s')],
])('%p differs from %p', async (a, b) => {
  expect(await reasonOf(consensus([a, b]))).toMatchObject({
    type: 'CONSENSUS_ERROR',
    kind: 'split',
  });
});

const cycle = {};
cycle.self = cycle;

test.each([
  ['a Response', new Response('a')],
  ['a Map', new Map()],
  ['a class instance', new (class Money {})()],
  ['a nested function', { run() {} }],
  ['a cycle', cycle],
])('%s never counts as agreement', async (_, value) => {
  const error = await reasonOf(consensus([value, value]));
  expect(error).toBeInstanceOf(TypeError);
  expect(error.message).toContain('"by"');
});

test('by picks what is compared, and a value that it throws on is no vote', async () => {
  const replies = [null, { v: 1, from: 'b' }, { v: 1, from: 'c' }];
  expect(await consensus(replies, { by: ({ v }) => v })).toEqual({ v: 1, from: 'b' });
});

test('count and max set the quorum', async () => {
  expect(await consensus(['a', 'b', 'b', 'c', 'd'], { count: 2 })).toBe('b');
  await expect(consensus(['a', 'a', 'b'], { max: 1 })).rejects.toHaveProperty('kind', 'split');
});

test('it fails as soon as no value can get there', async () => {
  await expect(consensus(['a', 'b', 'c', 'd', never()])).rejects.toHaveProperty('kind', 'split');
  await expect(consensus([fail(), fail(), never()])).rejects.toHaveProperty('kind', 'too-few');
});
