import { describe, expect, test } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import {
  HealthCheck,
  HealthCheckService,
  HealthIndicatorService,
  MemoryHealthIndicator,
  TerminusModule,
} from '@nestjs/terminus';
import { and } from 'nestjs-promise-logic';
import { gateHealth } from 'nestjs-promise-logic/terminus';
import { fail, never } from '../support/async.js';
import { boot, bootContext, serve } from '../support/servers.js';

async function check(replicas, options) {
  @Controller()
  class Health {
    constructor(private health: HealthCheckService) {}

    @Get()
    @HealthCheck()
    get() {
      return this.health.check([
        () => gateHealth('replicas', 'atLeast', replicas, { count: 2, ...options }),
      ]);
    }
  }
  return (await boot({ imports: [TerminusModule], controllers: [Health] })).request('/');
}

const up = () => 'secret';
const down = () => fail(new Error('secret'));

test('up while two of three answer, with a hung one down', async () => {
  const { status, body } = await check({ a: up, b: never, c: up }, { inputTimeout: 10 });
  expect([status, body.info]).toEqual([
    200,
    { replicas: { status: 'up', inputs: { a: 'up', b: 'down', c: 'up' } } },
  ]);
});

test('down once two have failed, with no reason in the reply', async () => {
  const { status, body, text } = await check({ a: down, b: never, c: down });
  expect([status, body.error.replicas]).toMatchObject([
    503,
    { status: 'down', type: 'AT_LEAST_ERROR', inputs: { a: 'down', b: 'unknown', c: 'down' } },
  ]);
  expect(text).not.toContain('secret');
});

test("an indicator's message is shown, and a thrown reason only logged", async () => {
  const { app, warnings } = await bootContext({ imports: [TerminusModule] });
  const indicator = (await app.resolve(HealthIndicatorService)).check('db');
  // As Terminus 10 throws it.
  const causes = { disk: { status: 'down', message: 'Full' } };
  const { r } = await gateHealth('r', 'or', {
    db: () => indicator.down({ message: 'Refused' }),
    disk: () => fail(Object.assign(new Error('Failed'), { isHealthCheckError: true, causes })),
    cache: () => fail(new Error('No redis://me:secret@cache')),
  });
  await app.close();
  expect(r.messages).toEqual({ db: 'Refused', disk: 'Full' });
  expect(JSON.stringify(r)).not.toContain('redis');
  expect(warnings).toEqual([
    'Health check "r": input "cache" is down: Error: No redis://***@cache',
  ]);
});

test('false and a Response that is not ok are down, unless accept says otherwise', async () => {
  const url = await serve(({ url }, response) => response.writeHead(+url.slice(1)).end());
  const pings = { ok: () => fetch(`${url}/200`), bad: () => fetch(`${url}/503`), no: () => false };
  const inputsOf = async (options) =>
    (await gateHealth('r', 'allSettled', pings, options)).r.inputs;
  expect(await inputsOf()).toEqual({ ok: 'up', bad: 'down', no: 'down' });
  expect(await inputsOf({ accept: () => true })).toEqual({ ok: 'up', bad: 'up', no: 'up' });
  expect(await gateHealth('r', 'consensus', [false, false])).toHaveProperty('r.status', 'up');
});

test('a bad argument is an error, and no outage', async () => {
  await expect(gateHealth('db', 'atLeast', [up])).rejects.toThrow(/count must be/);
  await expect(gateHealth('db', 'most', [up])).rejects.toThrow(/gate must be the name of a gate/);
});

describe("with Terminus's own indicators", () => {
  async function reply(indicator) {
    @Controller()
    class Health {
      constructor(
        private health: HealthCheckService,
        private memory: MemoryHealthIndicator,
        private service: HealthIndicatorService,
      ) {}

      @Get()
      get() {
        const full = () => this.memory.checkHeap('heap', 1);
        const fine = () => this.memory.checkHeap('heap', 2 ** 40);
        const slow = () => this.service.check('db').degraded();
        return this.health.check([() => indicator({ full, fine, slow })]);
      }
    }
    const { request } = await boot({ imports: [TerminusModule], controllers: [Health] });
    const { status, body } = await request('/');
    return [status, body.details.r.status, body.details.r.inputs];
  }

  test.each([
    ['a task', ({ full }) => full],
    ['an attempt', ({ full }) => full()],
    ['a nested gate over a list', ({ full, fine }) => and([fine, full])],
    ['a nested gate over names', ({ full, fine }) => and({ fine, status: full })],
    ['a nested gateHealth', ({ full }) => gateHealth('inner', 'or', [full])],
    ['a bare status', () => ({ status: 'down' })],
  ])('one that is down fails its input, as %s', async (_, input) => {
    expect(await reply((all) => gateHealth('r', 'and', { heap: input(all) }))).toEqual([
      503,
      'down',
      { heap: 'down' },
    ]);
  });

  test.each([
    ['or', {}, 200],
    ['xor', {}, 200],
    ['nand', {}, 200],
    ['allFulfilled', {}, 200],
    ['allRejected', {}, 200],
    ['allSettled', {}, 200],
    ['exactly', { count: 1 }, 200],
    ['atMost', { count: 1 }, 200],
    ['atLeast', { count: 2 }, 503],
    ['majority', {}, 503],
    ['consensus', {}, 503],
    ['race', {}, 503],
    ['nor', {}, 503],
    ['xnor', {}, 503],
  ])('%s %j counts one down and one up', async (gate, options, expected) => {
    const [status, , inputs] = await reply(({ full, fine }) =>
      gateHealth('r', gate, { full, fine }, { concurrency: 1, ...options }),
    );
    expect([status, inputs.full]).toEqual([expected, 'down']);
  });

  test('a degraded one passes, and shows', async () => {
    expect(await reply(({ slow, fine }) => gateHealth('r', 'and', { slow, fine }))).toEqual([
      200,
      'degraded',
      { slow: 'degraded', fine: 'up' },
    ]);
  });

  test("the caller's accept applies as well", async () => {
    const accept = (_, key) => key !== 'refused';
    expect(
      await reply(({ full, fine }) =>
        gateHealth('r', 'or', { full, refused: fine, fine }, { accept, concurrency: 1 }),
      ),
    ).toEqual([200, 'up', { full: 'down', refused: 'down', fine: 'up' }]);
    await expect(gateHealth('r', 'or', [up], { accept: 1 })).rejects.toThrow(/accept must be/);
  });

  test('options from a configuration class change nothing', async () => {
    class Quorum {
      get count() {
        return 1;
      }
    }
    const result = await gateHealth('r', 'atLeast', [{ db: { status: 'down' } }], new Quorum());
    expect(result.r).toMatchObject({ status: 'down', type: 'AT_LEAST_ERROR' });
  });

  test('rows, and the details of a result that is up, are not read as results', async () => {
    const rows = [{ status: 'down' }];
    const detailed = { db: { status: 'up', standby: { status: 'down' } } };
    expect(await gateHealth('r', 'and', [rows, detailed])).toHaveProperty('r.status', 'up');
  });
});
