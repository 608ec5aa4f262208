// Work that is handed to a gate is run and counted, or refused: never passed off as a value.
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { instanceToPlain } from 'class-transformer';
import { inputs } from 'nestjs-promise-logic';
import {
  allFulfilled,
  allRejected,
  allSettled,
  and,
  createPromiseLogic,
  majority,
  maxTimer,
  nor,
  optional,
  or,
  step,
  stream,
  undoable,
} from 'nestjs-promise-logic/gates';
import { defer, EMPTY, of } from 'rxjs';
import {
  advance,
  after,
  fail,
  failAfter,
  never,
  reasonOf,
  unhandledIn,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { writes } from '../support/writes.js';
import { muteWarnings } from '../support/warnings.js';

muteWarnings();
useFakeTimers();
afterEach(() => void jest.restoreAllMocks());

describe('a Map', () => {
  test('counts its values, and leaves no rejection unhandled', async () => {
    const unhandled = await unhandledIn(async () => {
      const error = await reasonOf(
        majority(
          new Map([
            ['a', fail()],
            ['b', fail()],
          ]),
        ),
      );
      expect(error.results.map(({ key }) => key)).toEqual(['a', 'b']);
    });
    expect(unhandled).toEqual([]);
  });

  test('gives a Map with the same keys, whatever they are', async () => {
    const [object, symbol] = [{ password: 'secret' }, Symbol('s')];
    const named = () =>
      new Map([
        [object, ({ key }) => key],
        [7, 'seven'],
        [symbol, fail('no')],
      ]);
    expect(await allFulfilled(named())).toStrictEqual(
      new Map([
        [object, object],
        [7, 'seven'],
      ]),
    );
    expect(await allRejected(named())).toStrictEqual(new Map([[symbol, 'no']]));
    expect((await allSettled(named())).get(7)).toEqual({ status: 'fulfilled', value: 'seven' });
    expect(await nor(new Map([['a', fail()]]))).toStrictEqual(new Map());
    expect((await stream(new Map([[7, 1]])).next()).value.key).toBe(7);
    const error = await reasonOf(and(named()));
    expect(error.explain()).toContain('Symbol(s): rejected');
    expect(JSON.stringify(error) + error.explain()).not.toContain('secret');
  });

  test('whose keys are URLs puts no credential in a message or a log', async () => {
    const error = await reasonOf(
      and(new Map([['https://me:pw@host/?token=abc', fail()]])).catch((e) =>
        or(
          new Map([
            ['https://me:pw@host/?token=abc', fail(e)],
            ['b', fail()],
          ]),
        ),
      ),
    );
    expect(error.message + error.explain() + JSON.stringify(error)).not.toMatch(/pw|abc/);
  });

  test('given as its entries is refused', async () => {
    const unhandled = await unhandledIn(async () => {
      const entries = Object.entries({ a: fail(), b: fail() });
      await expect(majority(entries)).rejects.toThrow(/input 0 is a \[name, input\] pair/);
    });
    expect(unhandled).toEqual([]);
  });
});

describe.each([
  ['an async task', (write) => async () => write],
  ['a promise', (write) => Promise.resolve(write)],
  ['a thenable', (write) => ({ then: (resolve) => resolve(write) })],
  ['a then after a gate', (write) => and([]).then(() => write)],
  ['an optional promise', (write) => optional(Promise.resolve(write))],
  ['a promise of an optional', (write) => Promise.resolve(optional(write))],
  ['a timer', (write) => maxTimer(Promise.resolve(write), 100)],
  [
    "another undoable's task",
    (write) =>
      undoable(
        async () => write,
        () => {},
      ),
  ],
])('an undoable that %s brings', (_, bring) => {
  test('is run, and gives its value', async () => {
    const { log, write } = writes();
    expect(await and({ charge: bring(write('a')), stock: 1 })).toEqual({ charge: 'a', stock: 1 });
    expect(log).toEqual(['do a']);
  });

  test('is undone if the gate fails', async () => {
    const { log, write } = writes();
    watch(and([bring(write('a')), failAfter(5)]));
    await advance(10);
    expect(log).toEqual(['do a', 'undo a']);
  });
});

test('an undoable that is brought after the verdict never starts', async () => {
  const { log, write } = writes();
  await or([1, after(5, write('a')), () => after(5, write('b'))]);
  await advance(10);
  expect(log).toEqual([]);
});

test('undoables that promises bring take turns, and earn no warning', async () => {
  const warn = jest.spyOn(console, 'warn');
  const { log, write } = writes();
  const chargeFor = async (name) => write(name, 5);
  const state = watch(or([chargeFor('a'), chargeFor('b')], { concurrency: 1 }));
  await advance(20);
  expect([state.value, log, warn.mock.calls]).toEqual(['a', ['do a'], []]);
});

describe('undoables inside an input', () => {
  test.each([
    ['a list', (write) => [write]],
    ['a list, after other things', (write) => [...Array(500).keys(), write]],
    ['an object', (write) => ({ a: write })],
    ['a Map', (write) => new Map([['a', write]])],
    ['a Set', (write) => new Set([write])],
    ['rows', (write) => [{ sku: 'a', reserve: write }]],
    ['an optional list', (write) => optional([write])],
  ])('%s is refused before anything starts', async (_, hide) => {
    const { log, write } = writes();
    await expect(and({ charge: write('charge'), items: hide(write('item')) })).rejects.toThrow(
      /input "items" holds undoables.* and\(\.\.\.\)/,
    );
    expect(log).toEqual([]);
  });

  test.each([
    ['a task', (list) => () => list],
    ['a promise', (list) => after(5, list)],
  ])('a list that %s gives fails the gate, which undoes the rest', async (_, give) => {
    const { log, write } = writes();
    const state = watch(and([write('charge'), give([write('item')])]));
    await advance(10);
    expect([state.reason.message, log]).toEqual([
      expect.stringContaining('input 1 holds undoables'),
      ['do charge', 'undo charge'],
    ]);
  });

  test("the search copes with cycles and revoked proxies, and runs no value's getter", async () => {
    const getter = jest.fn();
    const value = Object.defineProperty({}, 'lazy', { get: getter, enumerable: true });
    value.self = value;
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    expect(await and([value, () => value, { proxy }])).toHaveLength(3);
    expect(getter).not.toHaveBeenCalled();
  });

  test.each([JSON.stringify, instanceToPlain])(
    '%p throws on a stray one, and runs none of it',
    (serialise) => {
      const called = jest.fn();
      expect(() => serialise({ a: undoable(called, called) })).toThrow(
        /undoable was used as a value/,
      );
      expect(() => serialise({ a: optional(called) })).toThrow(/optional.* was used as a value/);
      expect(called).not.toHaveBeenCalled();
    },
  );
});

describe('warnings', () => {
  async function warningsOf(call) {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    const logic = createPromiseLogic();
    for (let round = 0; round < 3; round++) await call(logic);
    return warn.mock.calls.map((line) => line.at(-1));
  }
  const started = () => [Promise.resolve(1), Promise.resolve(2)];

  test.each([
    [({ or }) => or(started(), { concurrency: 1 }), /^or: concurrency has no task/],
    [({ or }) => or(started(), { hedge: 5, name: 'rates' }), /^or "rates": hedge has no task/],
    [({ and }) => and({ items: started() }), /input "items" holds promises/],
    [({ and }) => and({ items: [() => 1] }), /input "items" holds promises or tasks/],
    [({ and }) => and({ items: { a: after(5) } }), /input "items" holds promises/],
    [({ and }) => and({ items: () => started() }), /input "items" holds promises/],
    [({ and }) => and({ items: Promise.resolve(started()) }), /input "items" holds promises/],
    [({ and }) => and({ sent: async () => of(1) }), /async task "sent" gave an Observable/],
  ])('mistake %# gets one', async (call, message) => {
    expect(await warningsOf(call)).toEqual([expect.stringMatching(message)]);
  });

  test.each([
    ({ or }) => or([...started(), () => 3], { concurrency: 1 }),
    ({ and }) => and([], { concurrency: 1 }),
    ({ and }) => and(['cached', [1, 2]], { concurrency: 1 }),
    ({ and }) => and(started(), { concurrency: Infinity }),
  ])('sound call %# gets none', async (call) => {
    expect(await warningsOf(call)).toEqual([]);
  });
});

test.each([(made) => made, (made) => () => made, (made) => Promise.resolve(made)])(
  'what inputs() returned is refused as an input (%#)',
  async (as) => {
    await expect(and([as(inputs([1]))])).rejects.toThrow(/needs a gate decorator/);
  },
);

test("an undo's list of calls is run and awaited, and an undoable that it returns is reported", async () => {
  const [sent, onUndoError] = [jest.fn(() => EMPTY), jest.fn()];
  const list = undoable(
    () => 1,
    () => [defer(sent), failAfter(5, 'lost')],
  );
  await allRejected(
    {
      list,
      lazy: undoable(
        () => 2,
        () => list,
      ),
    },
    { onUndoError },
  );
  await advance(5);
  expect(sent).toHaveBeenCalledTimes(1);
  expect(onUndoError.mock.calls).toMatchObject([
    [{ message: expect.stringContaining('returned an undoable') }, 'lazy', 2],
    ['lost', 'list', 1],
  ]);
});

describe('an Observable in an undoable', () => {
  test.each([
    ['as its task', EMPTY],
    ['from its task', () => EMPTY],
    ['from an async task', async () => EMPTY],
  ])('that completes empty, %s, has succeeded and is undone', async (_, task) => {
    const undo = jest.fn();
    expect(await step(undoable(task, undo))).toBeUndefined();
    watch(and([undoable(task, undo), failAfter(5)]));
    await advance(10);
    expect(undo.mock.calls).toEqual([[undefined]]);
  });

  test('is run when an async task or an async undo gives it', async () => {
    const sent = [];
    const send = (message) => async () => defer(() => of(sent.push(message)));
    watch(and([undoable(send('charge'), send('refund')), failAfter(5)]));
    await advance(10);
    expect(sent).toEqual(['charge', 'refund']);
  });
});

describe.each([
  ['a then that throws', () => ({ then: boom })],
  ['a promise whose own then throws', () => Object.assign(never(), { then: boom })],
  ['a getter for then that throws', () => Object.defineProperty({}, 'then', { get: boom })],
  ['a false promise', () => Object.create(Promise.prototype)],
  ['a constructor that throws', () => Object.defineProperty(never(), 'constructor', { get: boom })],
])('%s', (_, bad) => {
  test.each([(input) => input, (input) => () => input])(
    "is that input's rejection (%#)",
    async (as) => {
      const { log, write } = writes();
      expect(await reasonOf(and([write('a'), as(bad())]))).toHaveProperty('type', 'AND_ERROR');
      await advance(0);
      expect(log).toEqual(['do a', 'undo a']);
      expect(await allFulfilled([as(bad()), Promise.resolve(1)])).toEqual([1]);
    },
  );
});

function boom() {
  throw new Error('boom');
}
