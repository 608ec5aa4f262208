// Mistakes around `atomic` that would otherwise pass in silence, or mislead.
import { describe, expect, jest, test } from '@jest/globals';
import { Controller, Get, Injectable, Logger } from '@nestjs/common';
import {
  And,
  and,
  atomic,
  Atomic,
  createPromiseLogic,
  inputs,
  MaxTimer,
  optional,
  or,
  PromiseLogicModule,
  step,
  stream,
} from 'nestjs-promise-logic';
import {
  advance,
  after,
  deferred,
  fail,
  failAfter,
  reasonOf,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { call, Foreign } from '../support/decorate.js';
import { boot, bootContext } from '../support/servers.js';
import { muteErrors, muteWarnings } from '../support/warnings.js';
import { writes } from '../support/writes.js';

muteWarnings();
muteErrors();

const ignore = () => {};
const warnings = () => console.warn.mock.calls.map((line) => line.at(-1));

describe('on a fake clock', () => {
  useFakeTimers();

  test.each([
    [
      'an async gated method',
      (write) =>
        call([And()], async () => (await step(write('a')), [write('b', 0, Infinity), fail])),
    ],
    ['a gate made outside it', (_, outside) => and([outside, failAfter(1)])],
  ])('a rollback keeps its undoTimeout for a hung undo under %s', async (_, program) => {
    const { write } = writes();
    const outside = and([write('x'), write('y', 0, Infinity)], {
      concurrency: 1,
      onUndoError: ignore,
    });
    const options = { undoTimeout: 50, onUndoError: ignore };
    const state = watch(atomic(() => program(write, outside), options));
    await advance(110);
    expect(state.status).toBe('rejected');
  });

  test.each([
    ['failed', 'the atomic "order", which has failed', () => fail(), {}],
    ['timed out and then failed', 'the atomic "order"', () => failAfter(5), { ms: 1 }],
  ])('a gate in the context of an atomic that %s names it', async (_, words, end, { ms }) => {
    let refusal;
    const leak = () => (refusal = reasonOf(after(20).then(() => step(ignore))));
    watch(atomic(() => (leak(), end()), { name: 'order' }).maxTimer(ms ?? Infinity));
    await advance(20);
    expect(await refusal).toMatchObject({
      type: 'ABORT_ERROR',
      message: expect.stringMatching(new RegExp(`^step was aborted.*${words}.*detach\\(`)),
    });
  });

  test('so does one in the context of a task that lost', async () => {
    let refusal;
    const loser = () => ((refusal = reasonOf(after(20).then(() => step(ignore)))), fail());
    await atomic(() => or([loser, 1]), { name: 'order' });
    await advance(20);
    expect((await refusal).message).toMatch(/the atomic "order".*detach\(/);
  });

  test('a gate that discards an atomic which has committed warns', async () => {
    const { log, write } = writes();
    watch(and([() => atomic(() => step(write('a')), { name: 'pay' }), failAfter(5)]));
    watch(and([() => atomic(() => step(ignore), { name: 'read' }), failAfter(5)]));
    await advance(10);
    expect([log, warnings()]).toEqual([
      ['do a'],
      [expect.stringMatching(/"pay" had committed.*make its caller @Atomic/)],
    ]);
  });

  test('an inner atomic that returns too late does not claim that its work stands', async () => {
    const { write, undone } = writes();
    const place = () => atomic(() => step(write('a')).then(() => after(50))).maxTimer(10);
    watch(atomic(place));
    await advance(100);
    expect(undone()).toBe('undo a');
    expect(warnings()).toEqual([expect.stringMatching(/around it can still undo its steps$/)]);
  });

  test('an optional write that was only awaited gets a warning', async () => {
    const { write, log } = writes();
    await atomic(async () => step(await optional(write('a'))), { name: 'Right' });
    await atomic(async () => void (await optional(write('b'))), { name: 'Wrong' });
    expect(log).toEqual(['do a']);
    expect(warnings()).toEqual([expect.stringMatching(/"Wrong" awaited an undoable that never/)]);
  });

  test('a fallback that is a gate gets a warning if it writes', async () => {
    await and({ read: optional(1, step(ignore)), write: optional(1, step(writes().write('a'))) });
    await advance(1);
    expect(warnings()).toEqual([expect.stringMatching(/fallback of input "write" is a gate that/)]);
  });

  test('several writes under @MaxTimer with no gate decorator get a warning', async () => {
    const { write } = writes();
    const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation(ignore);
    await call([MaxTimer(10)], () => inputs([write('a'), ignore]));
    expect(warn).not.toHaveBeenCalled();
    await call([MaxTimer(10)], () => inputs([write('a'), write('b')]));
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/every one of them runs.*@And\(\)/)]]);
    warn.mockRestore();
  });
});

describe('a generator', () => {
  async function* lines() {
    yield 1;
  }

  test.each([
    ['an async * method', () => call([Atomic()], lines)],
    ['one under @MaxTimer', () => call([MaxTimer(500), Atomic()], lines)],
    ['one behind another decorator', () => call([Atomic(), Foreign], lines)],
    ['a * method', () => call([Atomic()], function* () {})],
    ['a stream', () => atomic(() => stream([ignore]))],
  ])('as %s is refused', async (_, start) => {
    await expect(start()).rejects.toThrow(/returned a generator.*after the commit/);
  });

  test('that lists the inputs of a gate is not', async () => {
    const method = function* () {
      yield () => 1;
    };
    expect(await call([Atomic(), And()], method)).toEqual([1]);
  });

  test('that follows a step only gets a warning, since the order may be saved', async () => {
    const { log, write } = writes();
    await atomic(async () => (await step(write('a')), lines()));
    expect([log, warnings()]).toEqual([['do a'], [expect.stringContaining('a generator')]]);
  });
});

test('a client is not told the name of the atomic whose context leaked', async () => {
  const leaked = deferred();
  const ask = deferred();
  const leak = () => void leaked.resolve(ask.promise.then(() => step(ignore)));
  await reasonOf(atomic(() => (leak(), fail()), { name: 'secret' }));
  @Controller()
  class Routes {
    @Get()
    get() {
      ask.resolve();
      return leaked.promise;
    }
  }
  const { request } = await boot({
    imports: [PromiseLogicModule.forRoot()],
    controllers: [Routes],
  });
  expect((await request('/')).body).toMatchObject({ statusCode: 499, message: 'step was aborted' });
});

test("an app's observers see the plain gates inside its @Atomic methods", async () => {
  @Injectable()
  class Orders {
    @Atomic()
    async place() {
      await step(ignore, { name: 'charge' });
      await createPromiseLogic().step(ignore, { name: 'ship' });
      await atomic(() => and([ignore], { name: 'stock' }).then().maxTimer(500));
    }
  }
  const seen = [];
  const { app } = await bootContext({
    imports: [
      PromiseLogicModule.forRoot({ observers: [{ onStart: ({ name }) => seen.push(name) }] }),
    ],
    providers: [Orders],
  });
  await app.get(Orders).place();
  await step(ignore, { name: 'outside' });
  await app.close();
  expect(seen).toEqual(['charge', 'ship', 'stock']);
});
