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

describe.each(['around', 'inside', 'bare'])('a transaction %s @Atomic', (nesting) => {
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

describe.each([
  ['around', 'around @Atomic'],
  ['inside', 'inside @Atomic, with an atomic of its own,'],
])('%s: a transaction %s', (nesting) => {
  test.each(WRITING)('rolls back after a running %s has written', (kind) => {
    expectNothingLeft(results[nesting][kind]);
    expect(results[nesting][kind].events).toContain('insert sibling');
  });
});

// The limit that the docs state: a gate rejects at once, and only an atomic waits.
test('with no atomic inside it, a transaction ends before the sibling does', () => {
  const { events } = results.bare.promise;
  expect(events.slice(-3)).toEqual(
    expect.arrayContaining(['ROLLBACK', 'insert sibling', 'refund']),
  );
  expect(events.indexOf('ROLLBACK')).toBeLessThan(events.indexOf('insert sibling'));
});

test('an atomic that commits its writes inside an open transaction is warned of once', () => {
  expect(results.warnings).toEqual([
    expect.stringMatching(/inside.* committed inside a transaction .* above @Transactional/),
    expect.stringMatching(/durable.* committed inside a transaction/),
  ]);
});
