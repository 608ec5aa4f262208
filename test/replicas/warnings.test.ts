import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { adaptiveHedge, createPromiseLogic } from 'nestjs-promise-logic/gates';

const tasks = [async () => 1, async () => 2, async () => 3];
let gates, warnings;
beforeEach(() => {
  gates = createPromiseLogic();
  warnings = [];
  jest.spyOn(console, 'warn').mockImplementation((_, line) => warnings.push(line));
});
afterEach(() => jest.restoreAllMocks());

test('a hedge that is made for each call gets one warning, and many that are kept get none', async () => {
  for (let kind = 0; kind < 300; kind++) {
    const hedge = adaptiveHedge();
    await gates.or(tasks, { hedge });
    await gates.or(tasks, { hedge });
  }
  expect(warnings).toEqual([]);
  for (let call = 0; call < 300; call++) await gates.or(tasks, { hedge: adaptiveHedge() });
  expect(warnings).toEqual([expect.stringMatching(/made for each call.*Keep it in a field/)]);
});

test('a list of weights that is too short gets one', async () => {
  await gates.majority(tasks, { weights: [3, 1, 1] });
  await gates.majority({ a: 1, b: 2 }, { weights: { a: 3 } });
  await gates.majority(tasks, { weights: [3, 1], name: 'vote' });
  expect(warnings).toEqual([
    'majority "vote": weights lists 2 for 3 inputs, so the others count for 1',
  ]);
});

test('a quorum that keeps its stragglers, and yet skips a task, gets one', async () => {
  await gates.majority(tasks, { stragglers: 'keep' });
  await gates.or(tasks, { stragglers: 'keep', hedge: 50 });
  await gates.majority(tasks, { stragglers: 'keep', hedge: 50 });
  expect(warnings).toEqual([
    expect.stringMatching(/with hedge a write does not reach every input/),
  ]);
});
