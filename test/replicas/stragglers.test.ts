import { afterEach, describe, expect, jest, test } from '@jest/globals';
import {
  and,
  atLeast,
  atomic,
  consensus,
  majority,
  optional,
  or,
  PromiseLogicModule,
  PromiseLogicService,
  step,
  undoable,
} from 'nestjs-promise-logic';
import {
  advance,
  after,
  fail,
  failAfter,
  flush,
  probe,
  reasonOf,
  unhandledIn,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { bootContext } from '../support/servers.js';
import { muteErrors, muteWarnings } from '../support/warnings.js';

muteWarnings();
muteErrors();
useFakeTimers();

const GATES = [
  ['or', or, {}],
  ['majority', majority, {}],
  ['atLeast', atLeast, { count: 2 }],
  ['consensus', consensus, {}],
];

describe.each(GATES)('%s', (name, gate, base) => {
  const tasks = [];
  const hung = () => tasks[tasks.push(probe()) - 1];

  // Every app's shutdown waits for the plain functions' stragglers, so no test may leave one.
  afterEach(async () => {
    for (const task of tasks.splice(0)) task.resolve('ok');
    await advance(1000);
  });

  /** Two writes that take 5 ms, and a third input. `stored` has the writes that stand. */
  function setUp() {
    const stored = new Set();
    const write = (key, ms, value = 'ok') =>
      undoable(
        () => after(ms).then(() => (stored.add(key), value)),
        () => stored.delete(key),
      );
    const quorum = (third = write('c', 100), options = {}, run = gate) =>
      run([write('a', 5), write('b', 5), third], { ...base, stragglers: 'keep', ...options });
    const storedAfter = async (ms) => (await advance(ms), [...stored].sort().join(''));
    return { write, quorum, storedAfter };
  }

  test('answers early, and the straggler writes all the same', async () => {
    const { quorum, storedAfter } = setUp();
    const result = watch(quorum());
    expect(await storedAfter(5)).toBe('ab');
    const value = ['or', 'consensus'].includes(name) ? 'ok' : ['ok', 'ok'];
    expect(result.value).toEqual(value);
    expect(await storedAfter(100)).toBe('abc');
    expect(result.value).toEqual(value);
  });

  test('keeps a write that ends in the same tick as the verdict', async () => {
    const undo = jest.fn();
    const writes = [1, 2, 3].map(() => undoable(() => 'ok', undo));
    await gate(writes, { ...base, stragglers: 'keep' });
    await flush();
    expect(undo).not.toHaveBeenCalled();
  });

  test("undoes it under 'cancel'", async () => {
    const { quorum, storedAfter } = setUp();
    watch(quorum(undefined, { stragglers: 'cancel', early: true }));
    expect(await storedAfter(200)).not.toContain('c');
  });

  test('leaves a plain task running, past its own timeout and signal', async () => {
    const [task, caller] = [hung(), new AbortController()];
    const result = watch(setUp().quorum(task, { timeout: 50, signal: caller.signal }));
    await advance(100);
    caller.abort();
    await flush();
    expect([result.status, task.signal.aborted]).toEqual(['fulfilled', false]);
  });

  test('keeps nothing if it fails itself', async () => {
    const { quorum, storedAfter } = setUp();
    const task = hung();
    watch(quorum(undefined, { timeout: 2 }));
    watch(quorum(task, { timeout: 2 }));
    expect(await storedAfter(200)).toBe('');
    expect(task.signal.aborted).toBe(true);
  });

  test.each([{ hedge: 1000 }, { concurrency: 1 }])(
    'starts no waiting task under %j',
    async (pace) => {
      const task = hung();
      const result = watch(setUp().quorum(task, pace));
      await advance(2000);
      expect([result.status, task.starts]).toEqual(['fulfilled', 0]);
    },
  );

  describe('in an enclosing gate', () => {
    test.each([50, 150])('is undone whole by a failure at %i ms', async (ms) => {
      const { quorum, storedAfter } = setUp();
      watch(and([() => quorum(), () => failAfter(ms)]));
      expect(await storedAfter(10)).toBe('ab');
      expect(await storedAfter(200)).toBe('');
    });

    test('is undone whole where it was passed as a promise', async () => {
      const { quorum, storedAfter } = setUp();
      watch(and([quorum(), failAfter(50)]));
      expect(await storedAfter(200)).toBe('');
    });

    test('has its plain straggler aborted by a failure', async () => {
      const task = hung();
      watch(and([() => setUp().quorum(task), () => failAfter(50)]));
      await advance(50);
      expect(task.signal.aborted).toBe(true);
    });

    test('stands whole if that passes', async () => {
      const { quorum, storedAfter } = setUp();
      const task = hung();
      watch(and([() => quorum(), () => quorum(task), () => after(50)]));
      expect(await storedAfter(200)).toBe('abc');
      expect(task.signal.aborted).toBe(false);
    });

    test('is undone whole if that passes without it', async () => {
      const { quorum, storedAfter } = setUp();
      watch(step(() => quorum(), { accept: () => false }));
      watch(or([() => and([() => quorum(), () => after(500)]), () => after(50)]));
      expect(await storedAfter(200)).toBe('');
    });
  });

  describe('in an atomic', () => {
    test('that returns, holds nothing up and stands whole', async () => {
      const { quorum, storedAfter } = setUp();
      const task = hung();
      const unit = watch(atomic(() => Promise.all([quorum(), quorum(task)])));
      await advance(5);
      expect(unit.status).toBe('fulfilled');
      expect(await storedAfter(100)).toBe('abc');
      expect(task.signal.aborted).toBe(false);
    });

    test.each([50, 150])('that throws at %i ms, is undone before the caller hears', async (ms) => {
      const { quorum, storedAfter } = setUp();
      const unit = watch(atomic(() => quorum().then(() => failAfter(ms - 5, 'late'))));
      await advance(Math.max(ms, 100) - 1);
      expect(unit.status).toBe('pending');
      expect(await storedAfter(1)).toBe('');
      expect(unit.reason).toBe('late');
    });

    test('that throws, has its plain straggler aborted', async () => {
      const task = hung();
      watch(
        atomic(() =>
          setUp()
            .quorum(task)
            .then(() => fail()),
        ),
      );
      await advance(5);
      expect(task.signal.aborted).toBe(true);
    });

    test.each([
      ['returns', () => 'done', 'abcd'],
      ['throws', () => failAfter(100), ''],
    ])('that %s, shares its fate with the steps of an async straggler', async (_, end, stored) => {
      const { write, quorum, storedAfter } = setUp();
      async function twoSteps() {
        await step(write('c', 20));
        return step(write('d', 20));
      }
      watch(atomic(() => quorum(twoSteps).then(end)));
      expect(await storedAfter(200)).toBe(stored);
    });

    test.each([
      ['still runs', 100],
      ['has returned', 0],
    ])('that %s, takes back the half of a straggler that fails', async (_, ms) => {
      const { write, quorum, storedAfter } = setUp();
      const halfDone = () => step(write('c', 2)).then(() => failAfter(20));
      watch(atomic(() => quorum(halfDone).then(() => after(ms))));
      expect(await storedAfter(200)).toBe('ab');
    });

    test('that throws inside another, is undone alone', async () => {
      const { write, quorum, storedAfter } = setUp();
      const inner = () => atomic(() => quorum().then(() => fail()));
      watch(atomic(() => step(write('z', 1)).then(() => reasonOf(inner()))));
      expect(await storedAfter(200)).toBe('z');
    });
  });

  describe('a straggler', () => {
    test('that accept refuses is undone alone', async () => {
      const { write, quorum, storedAfter } = setUp();
      watch(quorum(write('c', 100, 'bad'), { accept: (value) => value === 'ok' }));
      expect(await storedAfter(200)).toBe('ab');
    });

    test('that outlasts inputTimeout is aborted, or undone when it lands', async () => {
      const { quorum, storedAfter } = setUp();
      const task = hung();
      watch(quorum(undefined, { inputTimeout: 50 }));
      watch(quorum(task, { inputTimeout: 50 }));
      await advance(49);
      expect(task.signal.aborted).toBe(false);
      expect(await storedAfter(200)).toBe('ab');
      expect(task.signal.aborted).toBe(true);
    });

    test('that rejects runs its onRejected, and nothing else', async () => {
      const { quorum, storedAfter } = setUp();
      const [undo, onRejected, fatal] = [jest.fn(), jest.fn(), jest.fn(() => true)];
      const unhandled = await unhandledIn(async () => {
        watch(
          quorum(
            undoable(() => failAfter(100, 'lost'), undo, { onRejected }),
            { fatal },
          ),
        );
        expect(await storedAfter(200)).toBe('ab');
      });
      expect(onRejected.mock.calls.map(([reason]) => reason)).toEqual(['lost']);
      expect([unhandled, undo.mock.calls, fatal.mock.calls]).toEqual([[], [], []]);
    });

    test('that is optional, or a gate, stands too', async () => {
      const { write, quorum, storedAfter } = setUp();
      watch(quorum(optional(write('c', 100))));
      watch(quorum(() => and([write('d', 50), write('e', 100)])));
      watch(quorum(and([write('f', 50), write('g', 100)])));
      expect(await storedAfter(200)).toBe('abcdefg');
    });

    test('whose undo fails reaches onUndoError', async () => {
      const onUndoError = jest.fn();
      const third = undoable(
        () => after(100, 'ok'),
        () => fail('stuck'),
      );
      watch(and([() => setUp().quorum(third, { onUndoError }), () => failAfter(50)]));
      await advance(200);
      expect(onUndoError.mock.calls).toEqual([['stuck', 2, 'ok']]);
    });
  });

  describe('through the service', () => {
    async function boot(options = {}) {
      const { app, warnings } = await bootContext({
        imports: [PromiseLogicModule.forRoot(options)],
      });
      return { app, warnings, run: app.get(PromiseLogicService)[name] };
    }

    test.each([
      ['a write', undefined],
      ['a plain task', () => after(100)],
    ])('shutdown waits for %s', async (_, third) => {
      const { app, warnings, run } = await boot();
      watch(setUp().quorum(third, {}, run));
      await advance(5);
      const closing = watch(app.close());
      await advance(94);
      await flush();
      expect(closing.status).toBe('pending');
      await advance(2);
      await flush();
      expect([closing.status, warnings]).toEqual(['fulfilled', []]);
    });

    test('shutdown gives up on one that hangs', async () => {
      const { app, warnings, run } = await boot({ shutdownTimeout: 300 });
      watch(setUp().quorum(hung(), {}, run));
      await advance(5);
      const closing = watch(app.close());
      await advance(301);
      await flush();
      expect([closing.status, warnings.length]).toEqual(['fulfilled', 1]);
    });

    test('observers see how it ended, once', async () => {
      const seen = [];
      const onInput = (_, { key, status, duration }) => key === 2 && seen.push([status, duration]);
      const { run } = await boot({ observers: [{ onInput }] });
      watch(setUp().quorum(undefined, {}, run));
      watch(setUp().quorum(() => failAfter(150), {}, run));
      await advance(200);
      expect(seen).toEqual([
        ['fulfilled', 100],
        ['rejected', 150],
      ]);
    });
  });
});

test('a bad value is refused, as is a gate that has no stragglers', async () => {
  await expect(or([1], { stragglers: true })).rejects.toThrow(
    'or: stragglers must be "keep" or "cancel", got true',
  );
  await expect(and([1], { stragglers: 'keep' })).rejects.toThrow('and does not take "stragglers"');
});
