import { execFileSync } from 'node:child_process';
import { beforeAll, describe, expect, test } from '@jest/globals';

// nestjs-cls is CommonJS and requires Nest's ESM, which Node can do and Jest on Node 20 cannot.
let results;
beforeAll(() => {
  results = JSON.parse(execFileSync(process.execPath, ['test/scope/apps/transaction-app.js']));
}, 120_000);

const WRITING = ['promise', 'task', 'undoable'];

function expectNothingLeft({ outcome, events, rows }) {
  const late = events.slice(events.indexOf('ROLLBACK')).filter((event) => /^insert/.test(event));
  expect({ outcome, late, rows }).toEqual({ outcome: 'failed', late: [], rows: [] });
  expect(events).toEqual(expect.arrayContaining(['ROLLBACK', 'refund']));
}

test('under Promise.all alone, a sibling writes after the rollback and its row stays', () => {
  expect(results.unguarded).toEqual({
    outcome: 'failed',
    events: ['charge', 'insert order', 'ROLLBACK', 'insert sibling'],
    rows: ['sibling'],
  });
});

describe.each(['around', 'inside'])('a transaction %s @Atomic', (nesting) => {
  test('commits every row of an order that passes', () => {
    expect(results[nesting].passing).toEqual({
      outcome: 'placed',
      events: ['charge', 'insert order', 'insert sibling', 'COMMIT'],
      rows: ['order', 'sibling'],
    });
  });

  test("a sibling's later step never starts", () => {
    expectNothingLeft(results[nesting].step);
    expect(results[nesting].step.events).not.toContain('insert sibling');
  });
});

test.each(WRITING)(
  'a transaction around @Atomic rolls back after a running %s has written',
  (kind) => {
    expectNothingLeft(results.around[kind]);
    expect(results.around[kind].events).toContain('insert sibling');
  },
);

// The gate rejects at once, and so the transaction has ended before the scope waits for the sibling.
test.failing.each(WRITING)(
  'a transaction inside @Atomic rolls back after a running %s has written',
  (kind) => {
    expectNothingLeft(results.inside[kind]);
  },
);
