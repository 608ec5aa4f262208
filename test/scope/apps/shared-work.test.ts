import { expect, test } from '@jest/globals';
import { ConflictException, Controller, Get, Param } from '@nestjs/common';
import { and, Atomic, detach, PromiseLogicModule, step, undoable } from 'nestjs-promise-logic';
import { deferred, eventually, probe } from '../../support/async.js';
import { boot } from '../../support/servers.js';

async function serveAtomically(handlers) {
  @Controller()
  class Routes {
    @Get(':name')
    @Atomic()
    async handle(@Param('name') name) {
      return handlers[name]();
    }
  }
  const { request } = await boot({
    imports: [PromiseLogicModule.forRoot()],
    controllers: [Routes],
  });
  return (name) => request(`/${name}`).then(({ status, body }) => (status === 200 ? body : status));
}

const soldOut = () => Promise.reject(new ConflictException());

/** Two requests share a load that is still running when the one named `failing` fails. */
async function shareLoad(failing, start) {
  const load = probe();
  const failure = deferred();
  let cached;
  let arrived = 0;
  const handler = (name) => () => {
    arrived++;
    return and([(cached ??= start(load)), name === failing && failure.promise.then(soldOut)]);
  };
  const get = await serveAtomically({ first: handler('first'), second: handler('second') });
  const first = get('first');
  await eventually(() => arrived, 1);
  const second = get('second');
  await eventually(() => arrived, 2);
  failure.resolve();
  await new Promise((resolve) => setTimeout(resolve, 20));
  const { aborted } = load.signal;
  load.resolve('rates');
  return { aborted, first: await first, second: await second };
}

const SERVED = ['rates', false];

test("a request that fails does not cancel a cached gate of another's", async () => {
  expect(await shareLoad('second', step)).toEqual({ aborted: false, first: SERVED, second: 409 });
});

test('a detached cached gate outlives the failure of the request that made it', async () => {
  const detached = (load) => detach(() => step(load));
  expect(await shareLoad('first', detached)).toEqual({
    aborted: false,
    first: 409,
    second: SERVED,
  });
});

test("a cached gate that is not detached is cancelled with its request, and leaks no error of that one's", async () => {
  expect(await shareLoad('first', step)).toEqual({ aborted: true, first: 409, second: 502 });
});

test('a request that fails does not undo the cached write of one that has returned', async () => {
  const events = [];
  let cached;
  const session = () =>
    (cached ??= step(
      undoable(
        () => events.push('opened'),
        () => events.push('closed'),
      ),
    ));
  const get = await serveAtomically({
    first: () => and([session()]),
    second: () => and([session()]).then(soldOut),
  });
  expect([await get('first'), await get('second'), events]).toEqual([[1], 409, ['opened']]);
});

/** The first request starts a timer that runs the jobs of later ones. */
async function queueOnTimer(start, outcome) {
  const jobs = [];
  const events = [];
  let timer;
  const write = undoable(
    () => events.push('written'),
    () => events.push('undone'),
  );
  const get = await serveAtomically({
    first() {
      timer = start(() => setInterval(() => jobs.shift()?.(), 1));
      return outcome();
    },
    second: () => new Promise((resolve) => jobs.push(() => resolve(and([write])))),
  });
  try {
    return [await get('first'), await get('second'), events];
  } finally {
    clearInterval(timer);
  }
}

const directly = (start) => start();

test('a timer that a request started serves later ones after it has returned', async () => {
  expect(await queueOnTimer(directly, () => [])).toEqual([[], [1], ['written']]);
});

test('a detached timer serves later requests after the one that started it has failed', async () => {
  expect(await queueOnTimer(detach, soldOut)).toEqual([409, [1], ['written']]);
});

test("a timer of a request that has failed starts nothing, and leaks no error of that one's", async () => {
  expect(await queueOnTimer(directly, soldOut)).toEqual([409, 499, []]);
});
