import { expect, test } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import { HealthCheck, HealthCheckService, TerminusModule } from '@nestjs/terminus';
import { gateHealth } from 'nestjs-promise-logic/terminus';
import { fail, never } from '../support/async.js';
import { boot } from '../support/servers.js';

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

test('a bad argument is an error, and no outage', async () => {
  await expect(gateHealth('db', 'atLeast', [up])).rejects.toThrow(/count must be/);
  await expect(gateHealth('db', 'most', [up])).rejects.toThrow(/gate must be the name of a gate/);
});
