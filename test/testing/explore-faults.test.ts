import { AsyncLocalStorage } from 'node:async_hooks';
import { hasSubscribers } from 'node:diagnostics_channel';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { Body, Controller, Logger, Post } from '@nestjs/common';
import {
  and,
  Atomic,
  atomic,
  MaxTimer,
  maxTimer,
  optional,
  or,
  PromiseLogicModule,
  step,
  undoable,
} from 'nestjs-promise-logic';
import { ExplorationError, exploreFaults } from 'nestjs-promise-logic/testing';
import request from 'supertest';
import { never, reasonOf } from '../support/async.js';
import { ADAPTERS, boot, closeLater } from '../support/servers.js';
import {
  cards,
  explore,
  failureOf,
  idsOf,
  orders,
  paidOncePerOrder,
  remedyOf,
  reset,
  save,
  stock,
  warningsOf,
} from './support/shop.js';

afterEach(() => {
  jest.useRealTimers();
  jest.restoreAllMocks();
});

const timeout = 30_000;
const read = async () => 'value';

const rightCheckout = () =>
  atomic(async () => {
    await and({ pay: cards.write(), reserve: stock.write() }, { timeout });
    await save();
  });

const wrongCheckout = () =>
  atomic(async () => {
    await step(cards.write(), { name: 'pay' }); // line of pay
    await save();
    await step(stock.write(), { name: 'reserve' }); // line of reserve
  });

/** The id of every scenario with one fault, in order: a `check` that always fails lists them. */
async function scenariosOf(run, options = {}) {
  let checks = 0;
  return idsOf(await failureOf(run, { check: () => checks++ === 0, ...options }));
}

/** What `log` held, and how `run` ended, in the run of one scenario. */
async function replay(only, run, log) {
  let seen;
  await exploreFaults({
    only,
    before: () => (log.length = 0),
    run,
    check: (outcome) => void (seen = { ...outcome, log: [...log] }),
  });
  return seen;
}

describe('the faults', () => {
  const log = [];
  const write = (name) =>
    undoable(
      async () => log.push(name),
      () => log.push(`undo ${name}`),
      { onRejected: () => log.push(`cancel ${name}`) },
    );
  const run = () =>
    atomic(async () => {
      await step(write('a'), { name: 'a', timeout });
      log.push('end');
    });

  test.each([
    ['reject@a', ['cancel a'], { code: 'ECONNREFUSED' }],
    ['lost-reply@a', ['a', 'cancel a'], { code: 'ECONNRESET' }],
    ['late@a', ['a', 'undo a'], { type: 'TIMEOUT_ERROR' }],
    ['throw-after@a', ['a', 'undo a'], { message: expect.stringContaining('exploreFaults') }],
  ])('%s', async (only, expected, reason) => {
    expect(await replay(only, run, log)).toMatchObject({ log: expected, reason });
  });

  test('each is tried only where it can happen', async () => {
    expect(await scenariosOf(() => and({ read, write: write('a') }))).toEqual([
      'reject@read',
      'reject@write',
      'lost-reply@write',
    ]);
    expect(await scenariosOf(rightCheckout)).toEqual([
      'reject@pay',
      'reject@reserve',
      'lost-reply@pay',
      'lost-reply@reserve',
      'late@pay',
      'late@reserve',
      'throw-after@pay',
    ]);
  });

  class Timed {
    @MaxTimer(timeout)
    @Atomic()
    async atomically() {
      await and({ a: write('a') });
    }
  }

  test.each([
    ['inputTimeout', () => and({ a: write('a') }, { inputTimeout: timeout }), 'rejected'],
    ['optional', () => and({ a: optional(write('a'), 0, { timeout }) }), 'fulfilled'],
    ['maxTimer', () => and({ a: write('a') }).maxTimer(timeout), 'rejected'],
    ['a gate further out', () => step(() => and({ a: write('a') }), { timeout }), 'rejected'],
    ['@MaxTimer on its atomic', () => new Timed().atomically(), 'rejected'],
    ['another input', () => or({ a: write('a'), b: () => sleep(5) }), 'fulfilled'],
    [
      'a hedge',
      () => or({ a: write('a'), read }, { hedge: timeout, timeout: 60_000 }),
      'fulfilled',
    ],
  ])('a call can be too late for %s', async (_, run, status) => {
    expect(await replay('late@a', run, log)).toMatchObject({ status, log: ['a', 'undo a'] });
  });

  test('a promise under a timer is no point, since it has run already', async () => {
    const run = () => and({ read }).then(() => maxTimer(save(), timeout));
    expect(await scenariosOf(run)).toEqual(['reject@read']);
  });

  test('a run whose code catches the throw-after is not checked', async () => {
    const check = jest.fn();
    const run = () => atomic(() => step(cards.write()).catch(() => {}));
    expect(await explore(run, { check, faults: ['throw-after'] })).toEqual({ runs: 2, points: 1 });
    expect(check).toHaveBeenCalledTimes(1);
  });

  test('an undo that a fault sets off sees the async context of the caller', async () => {
    const tenant = new AsyncLocalStorage();
    const seen = new Set();
    const note = () => seen.add(tenant.getStore());
    const charge = undoable(note, note, { onRejected: note });
    const run = () => tenant.run('acme', () => or([charge, charge], { hedge: timeout }));
    await explore(run, { depth: 1 });
    expect([...seen]).toEqual(['acme']);
  });
});

describe('the report', () => {
  test('counts the runs and the points', async () => {
    const before = jest.fn(reset);
    expect(await explore(rightCheckout, { before })).toEqual({ runs: 8, points: 2 });
    expect(before).toHaveBeenCalledTimes(8);
    expect(await explore(rightCheckout, { faults: ['reject'] })).toEqual({ runs: 3, points: 2 });
  });

  test('tells the simplest failure as a timeline, with the lines of the source', async () => {
    const file = 'test/testing/explore-faults.test.ts';
    const lines = readFileSync(file, 'utf8').split('\n');
    const at = (name) => `(${file}:${lines.findIndex((line) => line.endsWith(` of ${name}`)) + 1})`;
    const cause = new Error('An order is unpaid');
    const check = () => (cards.size === orders.size ? undefined : Promise.reject(cause));

    const error = await failureOf(wrongCheckout, { check });

    expect(error).toBeInstanceOf(ExplorationError);
    expect(error.failures).toEqual(
      ['reject', 'lost-reply', 'throw-after'].map((fault) => ({ id: `${fault}@reserve`, cause })),
    );
    expect(error.message.split('\n').slice(0, 10)).toEqual([
      'exploreFaults: 3 of 7 runs failed. This is the simplest, with > at each fault:',
      '',
      `    pay: succeeded  ${at('pay')}`,
      `  > reserve: failed, and did nothing  ${at('reserve')}`,
      '    reserve: its onRejected succeeded',
      '    pay: its undo succeeded',
      '    run rejected: Error: Injected by exploreFaults: the call was refused',
      '',
      'Then check failed:',
      '  An order is unpaid',
    ]);
    expect(error.message).toContain("only: 'reject@reserve'");
  });

  test('only replays each scenario, whatever its depth', async () => {
    const run = () =>
      atomic(async () => {
        await or([read, () => cards.add('order-1')], { concurrency: 1 });
        await step(read);
      });
    const ids = idsOf(
      await failureOf(run, { depth: 2, check: ({ value }) => value ?? !cards.size }),
    );
    expect(ids).toEqual(['reject@or[0]']);

    const check = ({ status }) => status === 'fulfilled' || !cards.size;
    const deep = idsOf(await failureOf(run, { depth: 2, check }));
    expect(deep).toContain('reject@or[0] + reject@read');
    for (const only of deep) expect(idsOf(await failureOf(run, { only, check }))).toEqual([only]);
  });

  test('ids are the same whichever branch starts first', async () => {
    const namesOfThePayment = async (payDelay, readDelay) => {
      const run = async () => {
        const paying = sleep(payDelay).then(() => step(() => cards.add('order-1')));
        const reading = sleep(readDelay).then(() => step(() => read()));
        await Promise.allSettled([paying, reading]);
      };
      return idsOf(await failureOf(run, { check: () => cards.size === 1 }));
    };
    expect(await namesOfThePayment(0, 5)).toEqual(['reject@step#1']);
    expect(await namesOfThePayment(5, 0)).toEqual(['reject@step#1']);
  });

  test('a call has the same name in the id and in the timeline', async () => {
    const run = () => step(() => cards.add('order-1')).then(() => step(() => save()));
    const error = await failureOf(run, { check: () => cards.size === 1 });
    expect(idsOf(error)).toEqual(['reject@step#1']);
    expect(error.message).toContain('> step#1: failed');
  });

  test('a key that holds a password does not reach the message', async () => {
    const replicas = new Map([['redis://app:hunter2@127.0.0.1', read]]);
    const [id] = await scenariosOf(() => and(replicas));
    expect(id).toMatch(/^reject@redis:/);
    expect(id).not.toContain('hunter2');
  });
});

describe('it rejects, and says why,', () => {
  test('if it finds no point', async () => {
    expect((await failureOf(save)).message).toMatch(/^exploreFaults found no point/);
  });

  test('if the run with no fault rejects', async () => {
    const cause = new Error('No such cart');
    const error = await failureOf(() => step(() => Promise.reject(cause)));
    expect(error.message).toMatch(/^exploreFaults: the run with no fault rejected[^]*No such cart/);
    expect(error.cause).toBe(cause);
  });

  test('if the run with no fault fails the check', async () => {
    const error = await failureOf(() => step(cards.write()));
    expect(error.message).toMatch(/^exploreFaults: the run with no fault failed/);
    expect(idsOf(error)).toEqual(['no-fault']);
  });

  test('if a run hangs', async () => {
    const run = () => and({ pay: undoable(read, never), read });
    const error = await failureOf(run, { hangTimeout: 300 });
    expect(error.message).toMatch(/^exploreFaults: the run 'reject@read' hangs/);
    expect(error.message).toMatch(/Still waiting for:\n +the undo of pay \(test/);
    expect((await failureOf(never, { hangTimeout: 20 })).message).toContain('with no fault hangs');
  });

  test('if it needs more runs than maxRuns', async () => {
    const error = await failureOf(rightCheckout, { maxRuns: 7 });
    expect(error.message).toContain('needs at least 8 runs, and maxRuns is 7');
    await explore(rightCheckout, { maxRuns: 8 });
  });

  test('if no run after the first makes the same calls', async () => {
    let cached;
    const error = await failureOf(() => (cached ??= step(read)));
    expect(error.message).toMatch(/did not make the same calls[^]*reject@read/);
  });

  test.each([[['late']], [['undo-twice']], [['late', 'undo-fails']]])(
    'if no call can have any of the faults %p',
    async (faults) => {
      const error = await failureOf(() => step(read), { faults });
      expect(error.message).toBe(
        `exploreFaults tried no fault: it found no call that can have ${faults.join(' or ')}`,
      );
    },
  );

  test('if before throws', async () => {
    const cause = new Error('No database');
    expect(await failureOf(rightCheckout, { before: () => Promise.reject(cause) })).toBe(cause);
  });

  test.each([
    [{ run: undefined }, 'exploreFaults: run must be a function, got undefined'],
    [{ run: Promise.resolve() }, 'exploreFaults: run must be a function, got [Promise]'],
    [{ check: undefined }, 'exploreFaults: check must be a function'],
    [{ before: true }, 'exploreFaults: before must be a function'],
    [{ app: Promise.resolve() }, 'app must be a Nest app or testing module'],
    [{ faults: 'reject' }, "faults must be a list, such as ['reject', 'crash']"],
    [{ faults: [] }, 'faults is empty'],
    [{ faults: ['reject', 'timeout'] }, 'faults[1] must be one of reject, lost-reply, late,'],
    [{ faults: ['crash'] }, "the fault 'crash' needs the option app"],
    [{ depth: 0 }, 'depth must be a whole number from 1'],
    [{ maxRuns: 1.5 }, 'maxRuns must be a whole number from 1'],
    [{ hangTimeout: -1 }, 'hangTimeout must be from 1 to'],
    [{ only: 3 }, 'only must be a string'],
    [{ only: 'reject@nothing' }, 'only is "reject@nothing", and no scenario has that id'],
    [{ beforeEach() {} }, 'exploreFaults does not take "beforeEach"'],
  ])('for the option %o', async (options, message) => {
    expect((await failureOf(rightCheckout, options)).message).toContain(message);
  });

  test('if another exploration is running, which goes on', async () => {
    const first = explore(rightCheckout);
    expect((await failureOf(rightCheckout)).message).toContain('already running');
    expect(await first).toEqual({ runs: 8, points: 2 });
  });
});

test('it warns of the faults that a cache kept it from trying', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  let token;
  await explore(() => (token ??= and({ login: read })).then(rightCheckout));
  expect(warn.mock.calls).toEqual([['%s', expect.stringMatching(/`before`:\n +reject@login$/)]]);
});

test('it warns of a listed fault that no call can have', async () => {
  expect(await warningsOf(() => step(read), { faults: ['reject', 'late'] })).toEqual([
    'exploreFaults found no call that can have late',
  ]);
});

test('a 0 or null from check fails a run only if check gave true with no fault', async () => {
  for (const no of [0, null]) {
    const check = ({ status }) => status === 'fulfilled' || no;
    expect((await failureOf(rightCheckout, { check })).message).toContain(`check gave ${no}`);
  }
  await explore(rightCheckout, { check: () => orders.size });
  await explore(rightCheckout, { check: ({ value }) => (orders.size ? !value : undefined) });
});

describe('names and keys that differ from run to run', () => {
  let serial = 0;
  const place = (charge) => () =>
    atomic(async () => {
      await step(charge, { name: `charge ${randomUUID()}` });
      await or(new Map([++serial, ++serial].map((id) => [id, read])));
      await step(stock.write(), { name: 'reserve' });
      await save();
    });

  test('give way to the place of the call', async () => {
    expect(await warningsOf(place(cards.write()))).toEqual([]);
    expect((await explore(place(cards.write()))).points).toBe(4);
  });

  test('are not in the id, which can be replayed', async () => {
    const run = place(undoable(() => cards.add('order-1'), reset));
    const only = 'lost-reply@step(1)';
    expect(idsOf(await failureOf(run))).toEqual([only]);
    expect(idsOf(await failureOf(run, { only }))).toEqual([only]);
  });
});

describe('a branch that is still going when run rejects', () => {
  const book = (key, ms, write = cards.write(key)) =>
    sleep(ms).then(() => atomic(() => step(write, { name: key }).then(() => orders.add(key))));

  test('is waited for, with its finally', async () => {
    let open = 0;
    const locked = async (...args) => {
      open++;
      try {
        await book(...args);
      } finally {
        await sleep(3);
        open--;
      }
    };
    const check = () => (paidOncePerOrder(), expect(open).toBe(0));
    const run = () => Promise.all([locked('a', 0), locked('b', 20)]);
    expect(await explore(run, { check })).toEqual({ runs: 7, points: 2 });
  });

  test('is judged in its own run', async () => {
    const twice = () => (cards.size || cards.add('again'), cards.add('b'));
    const run = () => Promise.all([book('a', 0), book('b', 20, undoable(twice, reset))]);
    expect(idsOf(await failureOf(run, { faults: ['reject'] }))).toEqual(['reject@a']);
  });

  test('is not flagged if it looks like a promise that never settles', async () => {
    // The first run leaves one `then` for ever, and the second one that goes on.
    const run = () => Promise.all([book('a', 0).then(() => void never().then(read)), slow()]);
    const slow = () => (cards.add('b'), new Promise((done) => setTimeout(done, 60)).then(save));
    const report = await explore(run, { faults: ['reject'], hangTimeout: 2000 });
    expect(report.points).toBe(1);
  });
});

describe('what belongs to a run', () => {
  /** Runs gates beside the exploration, and gives how each of them ended. */
  function startBystander() {
    const outcomes = new Set();
    const timer = setInterval(async () => {
      outcomes.add((await Promise.allSettled([step(read)]))[0].status);
    }, 1);
    closeLater(() => clearInterval(timer));
    return outcomes;
  }

  test('is not the gates of before, of check or of other work', async () => {
    const outcomes = startBystander();
    const report = await explore(() => sleep(3).then(rightCheckout), {
      before: () => step(reset),
      check: () => step(paidOncePerOrder),
    });
    expect(report).toEqual({ runs: 8, points: 2 });
    expect([...outcomes]).toEqual(['fulfilled']);
  });

  @Controller()
  class OrdersController {
    @Post('orders')
    async place(@Body() { isRight }) {
      await sleep(2);
      await (isRight ? rightCheckout() : wrongCheckout());
    }
  }

  test.each(ADAPTERS)('is the work of a request to an app on %s', async (_, adapter) => {
    const metadata = { imports: [PromiseLogicModule.forRoot()], controllers: [OrdersController] };
    const { app, request: fetchFrom } = await boot(metadata, adapter());
    const outcomes = startBystander();
    const statuses = [];
    const post = (isRight) => () => request(app.getHttpServer()).post('/orders').send({ isRight });
    const check = ({ value }) => (statuses.push(value.status), paidOncePerOrder());

    expect(await explore(post(true), { app, check })).toEqual({ runs: 8, points: 2 });
    expect(statuses).toEqual([201, 502, 502, 502, 502, 504, 504, 500]);
    const error = await failureOf(post(false));
    expect(idsOf(error)[0]).toBe('reject@reserve');
    expect(remedyOf(error)).toContain('with no step after it');
    // Over one connection that is kept alive.
    const json = { isRight: true };
    expect((await explore(() => fetchFrom('/orders', { method: 'POST', json }))).runs).toBe(8);
    expect([...outcomes]).toEqual(['fulfilled']);
  });

  test('is not a request that other code in the process sends meanwhile', async () => {
    const { app, request: fetchFrom } = await boot({ controllers: [OrdersController] });
    const json = { isRight: true };
    const post = () => request(app.getHttpServer()).post('/orders').send(json);
    let isOver = false;
    const exploring = explore(() => sleep(20).then(post), { check() {} }).finally(
      () => (isOver = true),
    );
    const statuses = new Set();
    while (!isOver) {
      statuses.add((await post()).status);
      statuses.add((await fetchFrom('/orders', { method: 'POST', json })).status);
    }
    expect([...statuses]).toEqual([201]);
    expect(await exploring).toEqual({ runs: 8, points: 2 });
  });

  test.each([
    ['throw-after@pay', 500],
    ['reject@pay', 502],
  ])('is not logged, where it ends in the error of %s', async (only, status) => {
    const { app } = await boot({
      imports: [PromiseLogicModule.forRoot()],
      controllers: [OrdersController],
    });
    const logged = jest.spyOn(Logger.prototype, 'error');
    const run = () => request(app.getHttpServer()).post('/orders').send({ isRight: true });
    const statuses = [];
    await explore(run, { only, check: ({ value }) => statuses.push(value.status) });
    expect(statuses).toEqual([201, status]);
    expect(logged).not.toHaveBeenCalled();
  });

  test('is every gate in the process, where the request comes by another transport', async () => {
    const server = createServer((socket) =>
      wrongCheckout()
        .catch(Boolean)
        .finally(() => socket.end()),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    closeLater(() => server.close());
    const send = () => once(connect(server.address().port, '127.0.0.1').resume(), 'close');
    expect(idsOf(await failureOf(send))[0]).toBe('reject@reserve');
  });
});

describe("under Jest's fake timers", () => {
  test.each([{}, { legacyFakeTimers: true }])('%o, it works and leaves none', async (config) => {
    jest.useFakeTimers(config);
    expect(await explore(rightCheckout)).toEqual({ runs: 8, points: 2 });
    expect(jest.getTimerCount()).toBe(0);
  });

  test('it says what to do if a fake waits for one', async () => {
    jest.useFakeTimers();
    const slow = () => new Promise((resolve) => setTimeout(resolve, 5));
    const error = await failureOf(() => step(slow), { hangTimeout: 50 });
    expect(error.message).toMatch(/slow \(test[^]*jest\.useRealTimers\(\)/);
  });
});

test('it leaves no timer or hook behind, even after a hang', async () => {
  jest.useFakeTimers();
  const run = () => maxTimer(never(), timeout);
  await reasonOf(explore(run, { hangTimeout: 20 }));
  expect(jest.getTimerCount()).toBe(0);
  expect(hasSubscribers('http.server.request.start')).toBe(false);
  await expect(rightCheckout()).resolves.toBeUndefined();
});
