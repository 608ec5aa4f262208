import { describe, expect, jest, test } from '@jest/globals';
import { Logger } from '@nestjs/common';
import {
  allSettled,
  And,
  and,
  atomic,
  Atomic,
  createPromiseLogic,
  detach,
  GatePromise,
  maxTimer,
  MaxTimer,
  optional,
  or,
  PromiseLogicModule,
  PromiseLogicService,
  step,
  stream,
  undoable,
} from 'nestjs-promise-logic';
import { Observable, of } from 'rxjs';
import {
  advance,
  after,
  fail,
  failAfter,
  never,
  probe,
  reasonOf,
  unhandledIn,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { call, Foreign } from '../support/decorate.js';
import { bootContext } from '../support/servers.js';
import { writes } from '../support/writes.js';
import { muteWarnings } from '../support/warnings.js';

muteWarnings();
useFakeTimers();

const ignore = () => {};
Logger.overrideLogger(false);

/** Runs `fn` atomically for `ms`. The log also shows when the caller was answered. */
async function run(fn, options, ms = 1000) {
  const { log, write } = writes();
  const result = atomic((context) => fn(write, log, context), options);
  result.then(
    () => log.push('returned'),
    (error) => log.push(`threw ${error.type ?? error}`),
  );
  await advance(ms);
  return log.join(', ');
}

describe("the function's outcome", () => {
  test('a return keeps the work, and gives the value', async () => {
    expect(await run((write) => and([write('a')]))).toBe('do a, returned');
    expect(atomic(ignore)).toBeInstanceOf(GatePromise);
    expect(await atomic(async () => writes().write('run too'))).toBe('run too');
  });

  test('a throw undoes it newest first, one gate after another, and is then passed on', async () => {
    const log = await run(async (write) => {
      await step(write('a', 0, 1));
      await Promise.all([and([write('b', 0, 10), write('c', 0, 5)])]);
      await new Promise((resolve) => process.nextTick(() => resolve(step(write('d', 0, 20)))));
      throw 'boom';
    });
    expect(log).toBe('do a, do b, do c, do d, undo d, undo c, undo b, undo a, threw boom');
  });

  test('a failure that is caught undoes only the gate that failed', async () => {
    const log = await run(async (write) => {
      await step(write('a'));
      await and([write('b'), failAfter(5)]).catch(ignore);
      await after(1);
    });
    expect(log).toBe('do a, do b, undo b, returned');
  });

  test('what a loop read from a stream is undone too', async () => {
    const log = await run(async (write) => {
      for await (const { key } of stream([write('a'), write('b', 5)], { concurrency: 1 }))
        if (key) throw 'boom';
    });
    expect(log).toBe('do a, do b, undo b, undo a, threw boom');
  });

  test.each([
    [() => atomic(Promise.resolve()), /atomic: fn must be a function/],
    [() => atomic(ignore, { timeout: 5 }), /atomic does not take "timeout"/],
    [() => atomic(() => of(1)), /returned an Observable.* step\(observable\)/],
    [() => atomic(() => [writes().write('a')]), /holds undoables/],
  ])('mistake %# is refused', async (start, message) => {
    await expect(start()).rejects.toThrow(message);
  });
});

describe('a task', () => {
  const pay =
    (write, before, later = 0) =>
    async () => {
      await after(before);
      await and({ charge: write('charge') });
      await after(later);
    };

  test('has its gates undone with it, once it has ended', async () => {
    const caught = (task) => and([task, failAfter(10)]).catch(ignore);
    expect(await run((write) => caught(pay(write, 0)))).toBe('do charge, undo charge, returned');
    expect(await run((write) => caught(pay(write, 0, 50)))).toBe(
      'do charge, returned, undo charge',
    );
    expect(await run((write) => caught(pay(write, 20)))).toBe('returned');
  });

  test('that rejects has its gates undone, though the gate passes', async () => {
    const log = await run((write) => allSettled([() => pay(write, 0)().then(fail), write('b', 5)]));
    expect(log).toBe('do charge, undo charge, do b, returned');
  });

  test('under @MaxTimer charges nothing after the limit, and is undone', async () => {
    const timed = (body) => call([MaxTimer(10)], body).catch(ignore);
    expect(await run((write) => timed(pay(write, 20)))).toBe('returned');
    expect(await run((write) => timed(pay(write, 0, 20)))).toBe('do charge, returned, undo charge');
  });

  test("that is a gated method's body is undone after that gate's inputs", async () => {
    const log = await run((write) =>
      call([And()], async () => (await step(write('a')), [write('b', 0, 5), fail])).catch(() =>
        after(10),
      ),
    );
    expect(log).toBe('do a, do b, undo b, undo a, returned');
  });

  test('of an undoable finishes, gates and all, before it is undone', async () => {
    const log = await run((write, log) => {
      const twoPhase = async () => [await step(() => after(10)), await step(write('b'))];
      return and([undoable(twoPhase, () => log.push('undo whole')), failAfter(5)]);
    });
    expect(log).toBe('do b, undo whole, undo b, threw AND_ERROR');
  });
});

describe('the rollback', () => {
  test.each([
    ['a promise', (slow) => slow()],
    ['a task that ignores its signal', (slow) => slow],
    ['a task of a nested gate', (slow) => () => or([slow])],
    ['a task of an inner atomic', (slow) => () => atomic(() => step(slow))],
  ])('waits for %s', async (_, as) => {
    const log = await run(async (write, log) => {
      await step(write('a'));
      await and([as(() => after(50).then(() => log.push('wrote'))), failAfter(5)]);
    });
    expect(log).toBe('do a, wrote, undo a, threw AND_ERROR');
  });

  test('cancels a branch that nobody awaited, which can start nothing more', async () => {
    const [task, late] = [probe(), probe()];
    let refused, unsubscribed, log;
    const unhandled = await unhandledIn(async () => {
      log = await run(async (write, _, { signal }) => {
        void and([
          write('a'),
          (context) => (task(context), after(20)),
          new Observable(() => () => (unsubscribed = true)),
        ]);
        void after(100)
          .then(() => step(late))
          .catch((error) => (refused = [error.type, error.cause.message, signal.aborted]));
        await step(write('b'));
        throw 'boom';
      });
    });
    expect([log, unhandled]).toEqual(['do a, do b, undo b, undo a, threw boom', []]);
    expect([task.signal.reason.cause, unsubscribed, late.starts, refused]).toEqual([
      'boom',
      true,
      0,
      ['ABORT_ERROR', expect.stringContaining('needs detach'), true],
    ]);
  });

  test('reports a failed undo and each wait that runs out, and goes on', async () => {
    const onUndoError = jest.fn();
    const broken = undoable(
      () => 'kept',
      () => fail('no refund'),
    );
    const program = async (write) => {
      await step(write('a'));
      await and({ broken });
      await and({ hung: write('b', 0, Infinity) });
      await and([undoable(never, ignore), never, fail]);
    };
    const options = { name: 'order', undoTimeout: 100, onUndoError };
    expect(await run(program, options, 200)).toBe('do a, do b, undo a, threw AND_ERROR');
    expect(onUndoError.mock.calls).toMatchObject([
      [
        { type: 'TIMEOUT_ERROR', message: expect.stringContaining('still running') },
        'order',
        undefined,
      ],
      [
        { type: 'TIMEOUT_ERROR', message: expect.stringContaining('undo has not ended') },
        'hung',
        'b',
      ],
      ['no refund', 'broken', 'kept'],
    ]);
    expect(jest.getTimerCount()).toBe(0);
  });

  test('waits ten seconds by default, and logs that', async () => {
    const logged = jest.spyOn(console, 'error').mockImplementation(ignore);
    const state = watch(atomic(() => and([never, fail])));
    await advance(9999);
    expect(state.status).toBe('pending');
    await advance(1);
    expect([state.status, logged.mock.calls.length]).toEqual(['rejected', 1]);
    logged.mockRestore();
  });

  test('keeps its order while a gate that has passed is still undoing a discarded input', async () => {
    const log = await run(async (write) => {
      await allSettled([write('c'), write('slow', 2, 5), () => after(2)], {
        concurrency: 1,
        inputTimeout: 1,
      });
      await step(write('d', 0, 20));
      throw 'boom';
    });
    expect(log).toMatch(/undo d, undo c, threw boom$/);
  });

  test('gives each undo of a long sequence its own time', async () => {
    const onUndoError = jest.fn();
    const log = await run(
      (write) =>
        and([write('a', 0, 80), write('b', 0, 80)], { concurrency: 1 }).then(() => fail('boom')),
      { undoTimeout: 100, onUndoError },
    );
    expect(onUndoError).not.toHaveBeenCalled();
    expect(log).toBe('do a, do b, undo b, undo a, threw boom');
  });

  test('undoes a write that outlasted its wait when it lands', async () => {
    const log = await run((write) => and([write('a', 500), fail]), {
      undoTimeout: 100,
      onUndoError: ignore,
    });
    expect(log).toBe('threw AND_ERROR, do a, undo a');
  });
});

describe('cancelling', () => {
  const abortAt = (ms) => {
    const controller = new AbortController();
    setTimeout(() => controller.abort('gone'), ms);
    return controller.signal;
  };
  const buy = async (write) => {
    await step(write('a'));
    await after(20);
    await step(write('b'));
  };
  const save = async (write, log) => {
    await step(write('a'));
    await after(20);
    log.push('saved');
  };

  test('a signal refuses later gates, and a function that returns all the same stands', async () => {
    expect(await run(buy, { signal: abortAt(10) })).toBe('do a, undo a, threw ABORT_ERROR');
    expect(await run(save, { signal: abortAt(10) })).toBe('do a, saved, returned');
    expect(await run(buy, { signal: AbortSignal.abort() })).toBe('threw ABORT_ERROR');
  });

  describe.each([
    ['.maxTimer', (body) => atomic(body).maxTimer(10)],
    ['.maxTimer after then', (body) => atomic(body).then().maxTimer(10)],
    ['@MaxTimer above', (body) => call([MaxTimer(10), Atomic()], body)],
    ['@MaxTimer below', (body) => call([Atomic(), MaxTimer(10)], body)],
    ['@MaxTimer above a wrapper', (body) => call([MaxTimer(10), Foreign, Atomic()], body)],
    ['@MaxTimer below a wrapper', (body) => call([Atomic(), Foreign, MaxTimer(10)], body)],
    ['a gate around it', (body) => and([() => atomic(body)], { timeout: 10 })],
  ])('%s', (_, timed) => {
    test.each([
      ['refuses later gates', buy, ['do a', 'undo a']],
      ['never refunds a saved order', save, ['do a', 'saved']],
    ])('answers at once, and %s', async (_, program, expected) => {
      const { log, write } = writes();
      const state = watch(timed(() => program(write, log)));
      await advance(10);
      expect([state.reason.type, log]).toEqual(['TIMEOUT_ERROR', ['do a']]);
      await advance(100);
      expect([log, jest.getTimerCount()]).toEqual([expected, 0]);
    });
  });
});

test.each([
  ['@MaxTimer', (save) => call([MaxTimer(5000)], save)],
  ['maxTimer', (save) => maxTimer(save(), 5000)],
])('a save under %s that lands after a cancellation is not refunded', async (_, timed) => {
  for (const before of [0, 20]) {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 10);
    const program = async (write, log) => {
      await step(write('a'));
      await after(before);
      await timed(() => after(20).then(() => log.push('saved')));
    };
    expect(await run(program, { signal: controller.signal })).toBe('do a, saved, returned');
  }
});

describe('warnings', () => {
  async function warningsOf(start) {
    const warn = jest.spyOn(console, 'warn').mockImplementation(ignore).mockClear();
    watch(start(writes().write));
    await advance(100);
    const lines = warn.mock.calls.map((line) => line.at(-1));
    warn.mockRestore();
    return lines;
  }

  test.each([
    [
      (write) => atomic(async () => void (await write('a')), { name: 'buy' }),
      /"buy" awaited an undoable that never ran/,
    ],
    [
      (write) => atomic(() => step(write('a')).then(() => after(20))).maxTimer(10),
      /after its caller had given up/,
    ],
  ])('surprise %# gets one', async (start, message) => {
    expect(await warningsOf(start)).toEqual([expect.stringMatching(message)]);
  });

  test('undoables that gates get, or drop, earn none', async () => {
    const start = (write) =>
      atomic(
        async () => {
          const made = async (name) => write(name);
          await or([made('a'), made('b'), () => made('c'), write('d'), optional(write('e'))], {
            concurrency: 1,
          });
          await step(await made('f'));
        },
        { name: 'sound' },
      );
    expect(await warningsOf(start)).toEqual([]);
  });
});

describe('nesting', () => {
  test('an inner atomic that throws undoes only its own work', async () => {
    const log = await run(async (write) => {
      await step(write('a'));
      await atomic(() => step(write('b')).then(fail)).catch(ignore);
    });
    expect(log).toBe('do a, do b, undo b, returned');
  });

  test('one that returns is undone with the outer, or by a gate that discards it', async () => {
    const inner = (write) => atomic(() => step(write('a')));
    expect(await run((write) => inner(write).then(() => fail('boom')))).toBe(
      'do a, undo a, threw boom',
    );
    expect(await run((write) => and([inner(write), failAfter(5)]).catch(() => after(1)))).toBe(
      'do a, undo a, returned',
    );
  });

  test('the outermost has committed, whatever a gate around it does', async () => {
    const { log, write } = writes();
    let leaked;
    watch(and([() => atomic(() => (leaked = step(write('a')))), failAfter(5)]));
    await advance(10);
    await reasonOf(and([leaked, fail]));
    await advance(0);
    expect(log).toEqual(['do a']);
  });

  test('after a return, later gates belong to no scope', async () => {
    const later = (write) =>
      void after(10).then(() =>
        and([() => after(1).then(() => step(write('late'))), failAfter(5)]).catch(ignore),
      );
    expect(await run(later)).toBe('returned, do late');
    expect(await run((write) => step(() => (later(write), step(write('a')))))).toBe(
      'do a, returned, do late',
    );
  });

  test('a gate that requests share stays with the one that made it', async () => {
    const { log, write } = writes();
    let cached;
    const first = watch(atomic(() => (cached = step(write('a', 10)))));
    watch(atomic(() => and([() => cached, failAfter(5)])));
    await advance(20);
    expect([first.value, log]).toEqual(['a', ['do a']]);
  });

  test('10,000 deep, they fail and undo', async () => {
    const { log, write } = writes();
    const nest = (depth) =>
      atomic(async () => (await null, depth ? step(() => nest(depth - 1)) : step(write('a'))));
    await reasonOf(atomic(() => nest(10_000).then(fail)));
    expect(log).toEqual(['do a', 'undo a']);
  });
});

describe('detach', () => {
  test('keeps its work from the rollback, also as an input, and works after the failure', async () => {
    const log = await run(async (write) => {
      await and([detach(() => step(write('a')))]);
      void after(5).then(() => detach(() => step(write('b'))));
      throw 'boom';
    });
    expect(log).toBe('do a, threw boom, do b');
  });

  test('undos, their handler and observers can run gates', async () => {
    const log = await run(async (write) => {
      const observers = [{ onUndo: () => step(write('observed')) }];
      const refund = () => step(write('refund')).then(fail);
      await createPromiseLogic({ observers }).step(undoable(ignore, refund), {
        onUndoError: () => step(write('alert')),
      });
      throw 'boom';
    });
    expect(log).toBe('do refund, do observed, do alert, threw boom');
  });
});

test.each([
  [[Atomic(), And()]],
  [[And(), Atomic()]],
  [[And(), Foreign, Atomic()]],
  [[And(), MaxTimer(500), Atomic()]],
  [[Atomic(), And(), MaxTimer(500)]],
])('with a gate decorator (%#), the gate is inside the scope', async (decorators) => {
  const { log, write } = writes();
  const body = async () => (
    await step(write('a')),
    [async () => step(write('b', 0, 5)), failAfter(5)]
  );
  call(decorators, body).catch(({ type }) => log.push(type));
  await advance(100);
  expect(log).toEqual(['do a', 'do b', 'undo b', 'undo a', 'AND_ERROR']);
});

describe('the service', () => {
  async function start(options) {
    const booted = await bootContext({ imports: [PromiseLogicModule.forRoot(options)] });
    return { ...booted, logic: booted.app.get(PromiseLogicService) };
  }

  test('has atomic and step, and a shutdown waits for an open atomic', async () => {
    const { app, logic } = await start();
    const { log, write } = writes();
    watch(logic.atomic(() => logic.step(write('a')).then(() => failAfter(50))));
    void app.close().then(() => log.push('closed'));
    // It also waits for the undos that earlier tests have left hanging.
    await advance(6000);
    expect(log).toEqual(['do a', 'undo a', 'closed']);
  });

  test("logs a plain gate's failed undo through the app, under its name", async () => {
    const { logic, errors } = await start();
    const card = undoable(ignore, () => fail(new Error('no refund')));
    await reasonOf(logic.atomic(() => and({ card }).then(fail), { name: 'order' }));
    expect(errors).toEqual(['order: The undo of "card" in "and" failed: Error: no refund']);
  });

  test('says what a shutdown has to leave', async () => {
    const { app, logic, warnings } = await start({ shutdownTimeout: 10 });
    await logic.allRejected({ card: undoable(ignore, never) }, { name: 'pay' });
    watch(logic.atomic(never, { name: 'order' }));
    watch(app.close());
    await advance(100);
    expect(warnings).toEqual([expect.stringContaining('still running: "card" in "pay", "order"')]);
  });

  test('lets custom names have those names', async () => {
    const { logic } = await start({ rename: { and: 'step', or: 'atomic' } });
    expect([await logic.step([() => 1]), await logic.atomic([2])]).toEqual([[1], 2]);
  });
});
