import { runInNewContext } from 'node:vm';
import { describe, expect, jest, test } from '@jest/globals';
import {
  allFulfilled,
  allRejected,
  allSettled,
  and,
  nor,
  or,
  xor,
} from 'nestjs-promise-logic/gates';
import { EMPTY, Observable, of, Subject, throwError } from 'rxjs';
import { deferred, fail, flush, never, probe, reasonOf, unhandledIn } from '../support/async.js';
import { muteWarnings } from '../support/warnings.js';

muteWarnings();
describe('shapes', () => {
  test('any iterable gives an array', async () => {
    function* numbers() {
      yield Promise.resolve(1);
      yield () => 2;
    }
    expect(await and(numbers())).toEqual([1, 2]);
    expect(await and(new Set(['a', 'b']))).toEqual(['a', 'b']);
  });

  test('an object gives an object with the same keys', async () => {
    const named = () => ({ a: 1, b: fail('no'), c: ({ key }) => key });
    expect(await allFulfilled(named())).toStrictEqual({ a: 1, c: 'c' });
    expect(await allRejected(named())).toStrictEqual({ b: 'no' });
    expect((await allSettled(named())).b).toStrictEqual({ status: 'rejected', reason: 'no' });
    expect(await nor({ a: fail() })).toStrictEqual({});
    expect(await and(runInNewContext('({ a: 1 })'))).toEqual({ a: 1 });
  });

  test('a key called __proto__ stays a key', async () => {
    const result = await and(JSON.parse('{ "__proto__": { "admin": true } }'));
    expect(Object.keys(result)).toEqual(['__proto__']);
    expect(result.admin).toBeUndefined();
  });

  test('the caller may reuse its array', async () => {
    const list = [1, 2];
    const gate = and(list);
    list.length = 0;
    expect(await gate).toEqual([1, 2]);
  });

  test('a thenable counts once, however often it calls back', async () => {
    const noisy = { then: (resolve, reject) => [resolve(1), resolve(2), reject(3)] };
    expect(await xor([noisy, fail()])).toBe(1);
  });
});

describe('tasks', () => {
  test('start in input order, and a throw is a rejection', async () => {
    const keys = [];
    const thrower = ({ key }) => {
      keys.push(key);
      throw 'boom';
    };
    expect(await allRejected([thrower, 1, thrower])).toEqual(['boom', 'boom']);
    expect(keys).toEqual([0, 2]);
  });

  test('the losers are aborted before the caller resumes, and the winner is not', async () => {
    const [winner, loser] = [probe(), probe()];
    const gate = or([loser, winner]);
    winner.resolve('won');
    await gate;
    expect([winner.signal.aborted, loser.signal.aborted]).toEqual([false, true]);
  });

  test('one that finished in the same tick as the winner is not aborted', async () => {
    const signals = [];
    const quick = async ({ signal }) => signals.push(signal);
    await or([quick, quick, ({ signal }) => signals.push(signal)]);
    await flush();
    expect(signals.map(({ aborted }) => aborted)).toEqual([false, false, false]);
  });

  test('a signal first read after the verdict is already aborted', async () => {
    let context;
    await or([(given) => ((context = given), never()), 1]);
    expect(context.signal.aborted).toBe(true);
  });
});

describe('Observables', () => {
  test('the first value counts, and an error or an empty completion rejects', async () => {
    expect(await and([of(1, 2), () => of(3)])).toEqual([1, 3]);
    const [error, empty] = await allRejected([throwError(() => 'no'), EMPTY]);
    expect([error, empty.message]).toEqual(['no', 'The Observable completed with no value']);
  });

  test('winner and loser are both unsubscribed', async () => {
    const [winner, loser] = [new Subject(), new Subject()];
    const gate = or([winner, () => loser]);
    expect([winner.observed, loser.observed]).toEqual([true, true]);
    winner.next('won');
    expect(await gate).toBe('won');
    expect([winner.observed, loser.observed]).toEqual([false, false]);
  });

  test('one that is not needed is never subscribed', async () => {
    const subscribe = jest.fn();
    await or([() => 1, new Observable(subscribe)], { concurrency: 1 });
    expect(subscribe).not.toHaveBeenCalled();
  });

  test.each(['@@observable', Symbol('observable')])(
    'one that is not from RxJS is known by %p',
    async (key) => {
      const unsubscribe = jest.fn();
      const subscribe = (observer) => (observer.next('first'), { unsubscribe });
      Symbol.observable = typeof key === 'symbol' ? key : undefined;
      try {
        expect(await and([{ [key]: () => ({ subscribe }) }])).toEqual(['first']);
      } finally {
        delete Symbol.observable;
      }
      expect(unsubscribe).toHaveBeenCalledTimes(1);
    },
  );

  test('an object with only a subscribe method is a value', async () => {
    const client = { subscribe: jest.fn() };
    expect(await and([client, () => client])).toEqual([client, client]);
    expect(client.subscribe).not.toHaveBeenCalled();
  });
});

describe('nested gates', () => {
  test('one that a task returns is cancelled with it, at any depth and through then', async () => {
    const leaf = probe();
    await or([() => and([() => xor([leaf]).then(String)]), 1]);
    expect(leaf.signal.aborted).toBe(true);
  });

  test('one that is passed directly is already running, and is left to finish', async () => {
    const leaf = probe();
    const inner = and([leaf]);
    await or([inner, 1]);
    leaf.resolve('late');
    expect(await inner).toEqual(['late']);
    expect(leaf.signal.aborted).toBe(false);
  });

  test('one that two tasks share is cancelled only when both are', async () => {
    const leaf = probe();
    const shared = and([leaf]);
    const waiting = or([() => shared]);
    await or([() => shared, 1]);
    leaf.resolve('kept');
    expect(await waiting).toEqual(['kept']);
  });

  test('10,000 deep, they fail and cancel', async () => {
    const nest = (depth, leaf) =>
      and([depth ? () => nest(depth - 1, leaf) : leaf], { errorType: `E${depth}` });
    const error = await reasonOf(nest(10_000, () => fail('bottom')));
    expect([error.type, error.path.length]).toEqual(['E0', 10_001]);
    expect(error.explain().length).toBeLessThan(5000);

    const leaf = probe();
    const controller = new AbortController();
    const gate = and([() => nest(10_000, leaf)], { signal: controller.signal });
    await flush();
    controller.abort();
    await reasonOf(gate);
    expect(leaf.signal.aborted).toBe(true);
  });
});

describe('accept', () => {
  test('false or a throw turns a value into a rejection', async () => {
    const accept = (value, key) => {
      if (key === 'c') throw 'malformed';
      return value < 500;
    };
    const outcomes = await allSettled({ a: 200, b: 500, c: 200 }, { accept });
    expect(outcomes).toMatchObject({
      a: { value: 200 },
      b: { reason: { message: 'Input "b" was not accepted', cause: 500 } },
      c: { reason: 'malformed' },
    });
  });

  test('an async one is refused, since it would accept everything', async () => {
    await expect(or([1], { accept: async () => false })).rejects.toThrow(
      /result of accept must be true or false/,
    );
  });
});

describe('unhandled rejections', () => {
  test("an input's never is: after the verdict, a refusal or an abort", async () => {
    const seen = await unhandledIn(async () => {
      const late = deferred();
      await or([1, late.promise, () => late.promise, () => and([never])]);
      late.reject('late');
      function* broken() {
        yield fail();
        throw new Error('broken');
      }
      await Promise.all(
        [
          and([fail(), and([fail()])], { bogus: 1 }),
          and({ a: fail() }, { timeout: -1 }),
          and(fail(), fail()),
          and(broken()),
          and([fail()], { signal: AbortSignal.abort() }),
          and([...Array(1_000_005), fail()]),
          and([fail()]).maxTimer(NaN),
        ].map(reasonOf),
      );
    });
    expect(seen).toEqual([]);
  });

  test("a gate's own is reported once", async () => {
    const seen = await unhandledIn(() => void xor([fail(), fail()]).maxTimer(1000));
    expect(seen.map(({ type }) => type)).toEqual(['XOR_ERROR']);
  });
});

test('a task that empties the list of inputs loses none of them', async () => {
  const list = [() => list.splice(0).length, 'kept'];
  expect(await and(list)).toEqual([2, 'kept']);
});
