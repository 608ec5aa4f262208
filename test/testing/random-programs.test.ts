// Trees of gates whose writes all have a right undo. None may be flagged, hang, or get a warning.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { atomic, optional, PromiseLogic, step, undoable } from 'nestjs-promise-logic';
import { exploreFaults } from 'nestjs-promise-logic/testing';
import { unhandledIn } from '../support/async.js';
import { closeLater } from '../support/servers.js';

const TIME = 30_000;
const options = fc.constantFrom(
  {},
  { timeout: TIME },
  { inputTimeout: TIME },
  { concurrency: 1 },
  { concurrency: 1, inputTimeout: TIME },
);

const { node } = fc.letrec((tie) => ({
  leaf: fc.record({ kind: fc.constantFrom('write', 'read'), turns: fc.nat(2) }),
  wrapper: fc.record({
    kind: fc.constantFrom('optional', 'caught', 'atomic', 'method', 'timed'),
    inner: tie('node'),
  }),
  gate: fc.record({
    kind: fc.constantFrom('and', 'or', 'race', 'majority', 'allSettled', 'hedge', 'quorum'),
    inputs: fc.array(tie('node'), { minLength: 1, maxLength: 3 }),
    options,
  }),
  node: fc.oneof({ maxDepth: 3 }, tie('leaf'), tie('wrapper'), tie('gate'), tie('gate')),
}));

const standing = new Set();
const undoneTwice = [];

function inputOf(node) {
  const wait = async () => {
    for (let turn = 0; turn < node.turns; turn++) await nextTurn();
  };
  const inner = () => inputOf(node.inner);
  const inputs = () => node.inputs.map(inputOf);
  switch (node.kind) {
    case 'read':
      return wait;
    case 'write': {
      const write = () => wait().then(() => standing.add(node));
      const undo = () => wait().then(() => standing.delete(node) || undoneTwice.push(node));
      return undoable(write, undo, { onRejected: () => standing.delete(node) });
    }
    case 'optional':
      return optional(inner(), 0, { timeout: TIME });
    case 'caught':
      return () => step(inner()).catch(() => {});
    case 'atomic':
      return () => atomic(() => step(inner()));
    case 'method':
      return async () => (await nextTurn(), step(inner()));
    case 'timed':
      return () => step(inner()).maxTimer(TIME);
    case 'hedge':
      return () => PromiseLogic.or(inputs(), { hedge: TIME });
    case 'quorum':
      return () => PromiseLogic.majority(inputs(), { stragglers: 'keep', inputTimeout: TIME });
    default:
      return () => PromiseLogic[node.kind](inputs(), node.options);
  }
}

test('a random right program passes', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  // A straggler that times out is logged.
  jest.spyOn(console, 'error').mockImplementation(() => {});
  closeLater(() => jest.restoreAllMocks());
  const program = fc.array(node, { minLength: 1, maxLength: 2 });
  const property = fc.asyncProperty(program, async (nodes) => {
    await exploreFaults({
      depth: 1,
      before: () => standing.clear(),
      run: () =>
        atomic(async () => {
          for (const node of nodes) await step(inputOf(node));
        }),
      check: ({ status }) => (status === 'fulfilled' || !standing.size) && !undoneTwice.length,
    });
    expect(warn.mock.calls.join()).not.toContain('exploreFaults');
  });
  const { SEED = 1, RUNS = 40 } = process.env;
  const unhandled = await unhandledIn(() => fc.assert(property, { seed: +SEED, numRuns: +RUNS }));
  expect(unhandled).toEqual([]);
}, 300_000);
