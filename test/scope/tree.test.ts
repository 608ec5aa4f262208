// How cancelling, waiting and undoing travel through nested gates, tasks and atomics.
import { describe, expect, jest, test } from '@jest/globals';
import { and, atomic, optional, or, step } from 'nestjs-promise-logic';
import {
  advance,
  after,
  fail,
  failAfter,
  never,
  probe,
  unhandledIn,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { writes } from '../support/writes.js';

useFakeTimers();

const ignore = () => {};

function abortAfter(ms) {
  const controller = new AbortController();
  setTimeout(() => controller.abort('gone'), ms);
  return controller.signal;
}

/** Runs `program` until nothing is left, and gives its log, which says when the caller was answered. */
async function run(program) {
  const { log, write } = writes();
  const began = Date.now();
  program(write, log).then(
    () => log.push(`returned at ${Date.now() - began}`),
    () => log.push(`threw at ${Date.now() - began}`),
  );
  await advance(1000);
  expect(jest.getTimerCount()).toBe(0);
  return log.join(', ');
}

describe('a rollback', () => {
  test('waits for the last of several running inputs, and reports nothing if they end in time', async () => {
    const onUndoError = jest.fn();
    const log = await run((write, log) =>
      atomic(
        async () => {
          await step(write('a'));
          await and([after(10), after(30).then(() => log.push('landed')), fail]);
        },
        { onUndoError },
      ),
    );
    expect(log).toBe('do a, landed, undo a, threw at 30');
    expect(onUndoError).not.toHaveBeenCalled();
  });

  test('reports work that hangs once, however deep its task', async () => {
    const onUndoError = jest.fn();
    const options = { name: 'order', undoTimeout: 50, onUndoError };
    const inner = (write) => async () => {
      await step(write('a'));
      await step(never);
    };
    await run((write) => atomic(() => and([inner(write), failAfter(5)]), options));
    expect(onUndoError.mock.calls).toEqual([
      [expect.objectContaining({ gate: 'atomic', gateName: 'order' }), 'order', undefined],
    ]);
  });

  test('does not wait for a promise that has brought its undoable and ended', async () => {
    const log = await run((write) =>
      atomic(() => and([Promise.resolve(write('a')), failAfter(5)])),
    );
    expect(log).toBe('do a, undo a, threw at 5');
  });

  test("waits for a nested gate's undo that was under way before it began", async () => {
    const log = await run((write) =>
      atomic(async () => {
        await step(write('a'));
        await and([and([write('b', 0, 40), write('c', 0, 20)]), failAfter(5)]);
      }),
    );
    expect(log).toBe('do a, do b, do c, undo c, undo b, undo a, threw at 45');
  });

  test('undoes every step of a long function, among many reads', async () => {
    const names = Array.from({ length: 50 }, (_, index) => index);
    const { log, write } = writes();
    const result = atomic(async () => {
      for (const name of names) await and([() => 'read']).then(() => step(write(name)));
      throw 'boom';
    });
    await expect(result).rejects.toBe('boom');
    expect(log.slice(50)).toEqual(names.map((name) => `undo ${name}`).reverse());
  });
});

describe('outside an atomic', () => {
  test('tasks that ran one at a time are undone last first, though the last still runs', async () => {
    const log = await run((write) =>
      and([write('a'), write('b', 30, 20)], { concurrency: 1, timeout: 10 }),
    );
    expect(log).toBe('do a, threw at 10, do b, undo b, undo a');
  });

  test('a gate that two gates share at each of 40 levels is undone once, and promptly', async () => {
    const log = await run((write) => {
      let gate = step(write('a'));
      for (let level = 0; level < 40; level++) gate = and([or([gate]), or([gate])]).then(ignore);
      return and([gate, failAfter(5)]);
    });
    expect(log).toBe('do a, undo a, threw at 5');
  });

  test('a task that aborts its own gate has the gate that it returns undone', async () => {
    const controller = new AbortController();
    const log = await run((write) => {
      const charge = step(write('a'));
      const task = () => (controller.abort(), charge);
      return after(5).then(() => and([task], { signal: controller.signal }));
    });
    expect(log).toBe('do a, undo a, threw at 5');
  });

  test('the timeout of an optional that a task gives counts from then', async () => {
    const late = () => after(20).then(() => optional(never, 'fallback', { timeout: 10 }));
    expect(await run(() => step(late))).toBe('returned at 30');
  });
});

describe('a straggler', () => {
  const keep = { stragglers: 'keep' };

  test('is aborted when a gate further out discards its gate', async () => {
    const slow = probe();
    watch(and([or([() => 'first', slow], keep), failAfter(5)]));
    await advance(4);
    expect(slow.signal.aborted).toBe(false);
    await advance(1);
    expect(slow.signal.aborted).toBe(true);
    slow.resolve();
  });

  test('stands with its gate in an atomic that is cancelled and returns all the same', async () => {
    const log = await run((write) =>
      atomic(() => or([write('a'), write('b', 30)], keep).then(() => after(20)), {
        signal: abortAfter(10),
      }),
    );
    expect(log).toBe('do a, returned at 20, do b');
  });

  test('runs the undoable that its task gives after the verdict', async () => {
    const log = await run((write) => or([write('a'), () => after(10, write('b'))], keep));
    expect(log).toBe('do a, returned at 0, do b');
  });
});

describe('a branch that outlives', () => {
  test('its task is still undone with that task', async () => {
    const log = await run((write) =>
      atomic(async () => {
        const task = () => void after(5).then(() => step(write('late')));
        await and([task, failAfter(10)]).catch(ignore);
        await after(10);
      }),
    );
    expect(log).toBe('do late, undo late, returned at 20');
  });

  test('an inner atomic that was cancelled and returned goes on, in the outer one', async () => {
    const log = await run((write) =>
      atomic(async () => {
        const inner = async () => {
          void after(20).then(() => step(write('late')));
          await after(10);
        };
        await atomic(inner, { signal: abortAfter(5) });
        await failAfter(20);
      }),
    );
    expect(log).toBe('do late, undo late, threw at 30');
  });
});

describe('an atomic', () => {
  test("aborts its function's signal when it is cancelled, and never after a return", async () => {
    const signals = [];
    const fn = ({ signal }) => (signals.push(signal), after(10));
    watch(atomic(fn, { signal: abortAfter(5) }));
    watch(atomic(fn, { signal: abortAfter(15) }));
    watch(atomic(() => atomic(fn).then(() => failAfter(5))));
    await advance(5);
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, false, false]);
    await advance(20);
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, false, false]);
  });

  test('inside a cancelled one does not start', async () => {
    const fn = jest.fn();
    const state = watch(atomic(() => after(10).then(() => atomic(fn)), { signal: abortAfter(5) }));
    await advance(10);
    expect(state.reason).toMatchObject({ type: 'ABORT_ERROR', gate: 'atomic' });
    expect(fn).not.toHaveBeenCalled();
  });

  test('that is cancelled with the one around it is still answered by its function', async () => {
    const state = watch(atomic(() => atomic(() => after(10, 'saved')), { signal: abortAfter(5) }));
    await advance(10);
    expect(state).toEqual({ status: 'fulfilled', value: 'saved' });
  });

  test('that nobody awaits rejects unhandled if it fails, but not if it was cancelled', async () => {
    const unhandled = await unhandledIn(async () => {
      void atomic(() => fail('its own'));
      watch(atomic(() => (void atomic(() => step(() => after(10))), failAfter(5))));
      await advance(20);
    });
    expect(unhandled).toEqual(['its own']);
  });

  test('that returns after a gate has dropped it warns that its work stands', async () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(ignore);
    const log = await run((write) =>
      and([() => atomic(() => step(write('a')).then(() => after(10))), failAfter(5)]),
    );
    const warnings = warn.mock.calls.map(([, line]) => line);
    warn.mockRestore();
    expect(log).toBe('do a, threw at 5');
    expect(warnings).toEqual([
      'An atomic returned after its caller had given up on it, so its work stands',
    ]);
  });
});
