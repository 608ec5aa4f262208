import { getEventListeners } from 'node:events';
import { expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { createPromiseLogic, undoable } from 'nestjs-promise-logic/gates';
import { Observable } from 'rxjs';
import { advance, unhandledIn, useFakeTimers } from '../support/async.js';

useFakeTimers();

const GATES =
  'and or xor nand nor xnor majority race allSettled allFulfilled allRejected atLeast atMost exactly consensus'.split(
    ' ',
  );
const HEDGED = ['or', 'majority', 'atLeast', 'consensus'];
const COUNTED = ['atLeast', 'atMost', 'exactly'];

const maybe = (arbitrary) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: 2 }, { arbitrary, weight: 1 });
const time = fc.nat(6).map((steps) => steps * 5);

const leaf = fc.record({
  form: fc.constantFrom('promise', 'task', 'observable', 'undoable', 'undoable'),
  ok: fc.constantFrom(true, true, false),
  refused: fc.constantFrom(false, false, false, true),
  delay: time,
});

const tree = (depth) =>
  fc.record({
    gate: fc.constantFrom(...GATES),
    direct: fc.boolean(),
    children: fc.array(depth ? fc.oneof(leaf, tree(depth - 1)) : leaf, { maxLength: 4 }),
    count: fc.nat(3),
    early: fc.boolean(),
    concurrency: maybe(fc.integer({ min: 1, max: 3 })),
    hedge: maybe(time.map((ms) => ms + 1)),
    timeout: maybe(time),
    inputTimeout: maybe(time),
    abortAt: maybe(time),
  });

function receiptsIn(value, found = new Set()) {
  if (value?.receipt) found.add(value);
  else if (Array.isArray(value)) value.forEach((item) => receiptsIn(item, found));
  else if (value?.status === 'fulfilled') receiptsIn(value.value, found);
  return found;
}

async function play(root) {
  const faults = [];
  const verdicts = new Map();
  const receipts = [];
  const signals = [];
  const tasks = [];
  const check = (condition, fault) => condition || faults.push(fault);
  const logic = createPromiseLogic({
    observers: [{ onVerdict: ({ name }) => verdicts.set(name, verdicts.get(name) + 1) }],
  });

  function work({ ok, refused, delay, form }, onEnd = () => {}) {
    return new Promise((resolve, reject) => {
      const end = () => {
        onEnd();
        const value = { receipt: true, refused, undone: 0 };
        if (ok && form === 'undoable') receipts.push(value);
        (ok ? resolve : reject)(value);
      };
      if (delay) setTimeout(end, delay);
      else end();
    });
  }

  function build(node) {
    const name = String(verdicts.size);
    const own = [];
    verdicts.set(name, 0);

    function started(form) {
      const task = { form, state: 'running' };
      check(!verdicts.get(name), 'a task started after the verdict');
      own.push(task);
      tasks.push(task);
      check(
        own.filter(({ state }) => state === 'running').length <= (node.concurrency ?? Infinity),
        'too many tasks ran',
      );
      return task;
    }

    function input(child) {
      if (child.gate && child.direct) return build(child);
      if (child.gate)
        return () => (check(!verdicts.get(name), 'a gate started after the verdict'), build(child));
      if (child.form === 'promise') return work(child);
      if (child.form === 'observable') {
        return new Observable((subscriber) => {
          const task = started(child.form);
          work(child).then(
            (value) => subscriber.next(value),
            (reason) => subscriber.error(reason),
          );
          return () => (task.state = 'over');
        });
      }
      const run = ({ signal }) => {
        const task = started(child.form);
        signal.addEventListener('abort', () => {
          check(task.state === 'running', 'a finished task was aborted');
          check(child.form !== 'undoable', 'an undoable was aborted');
          task.state = 'over';
        });
        return work(child, () => (task.state = 'over'));
      };
      return child.form === 'task' ? run : undoable(run, (receipt) => receipt.undone++);
    }

    const { gate, concurrency, timeout, inputTimeout, abortAt } = node;
    const controller = new AbortController();
    signals.push(controller.signal);
    if (abortAt) setTimeout(() => controller.abort(), abortAt);
    else if (abortAt === 0) controller.abort();
    return logic[gate](node.children.map(input), {
      name,
      concurrency,
      timeout,
      inputTimeout,
      signal: controller.signal,
      accept: (value) => !value?.refused,
      early: gate === 'allSettled' ? undefined : node.early,
      hedge: HEDGED.includes(gate) ? node.hedge : undefined,
      // With a quorum of one, the value that agrees is the value returned.
      count: gate === 'consensus' ? 1 : COUNTED.includes(gate) ? node.count : undefined,
      by: gate === 'consensus' ? () => 0 : undefined,
    });
  }

  let received;
  // A reason can be a receipt too, but only a fulfilled undoable's is in `receipts`.
  build(root).then(
    (value) => (received = receiptsIn(value)),
    () => (received = new Set()),
  );
  await advance(5000);

  expect(faults).toEqual([]);
  expect([...verdicts.values()].filter((count) => count !== 1)).toEqual([]);
  expect(receipts.map(({ undone }) => undone)).toEqual(
    receipts.map((receipt) => (received.has(receipt) ? 0 : 1)),
  );
  expect(tasks.filter(({ state }) => state === 'running')).toEqual([]);
  expect(signals.flatMap((signal) => getEventListeners(signal, 'abort'))).toEqual([]);
  expect(jest.getTimerCount()).toBe(0);
  return receipts;
}

test('random nested gates keep every invariant', async () => {
  // Some of the random gates have a `concurrency` and no task.
  jest.spyOn(console, 'warn').mockImplementation(() => {});
  const seen = { kept: 0, undone: 0 };
  const unhandled = await unhandledIn(() =>
    fc.assert(
      fc.asyncProperty(tree(2), async (root) => {
        for (const { undone } of await play(root)) seen[undone ? 'undone' : 'kept']++;
      }),
      { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 1500) },
    ),
  );
  expect(unhandled).toEqual([]);
  expect(Math.min(seen.kept, seen.undone)).toBeGreaterThan(50);
}, 120_000);
