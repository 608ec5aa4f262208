import { inspect } from 'node:util';
import { expect, test } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientProxyFactory,
  EventPattern,
  KafkaRetriableException,
  MessagePattern,
  Transport,
} from '@nestjs/microservices';
import axios from 'axios';
import { and, or, PromiseLogicModule, RequestSignal, xor } from 'nestjs-promise-logic';
import { firstValueFrom } from 'rxjs';
import { eventually, fail, flush, probe, reasonOf } from '../support/async.js';
import {
  boot,
  closeLater,
  EVERY_ADAPTER,
  freePort,
  moduleOf,
  recordingLogger,
  serve,
} from '../support/servers.js';
import { http } from '../support/transports.js';

async function logOf(work, adapter) {
  const { logger, errors, stacks } = recordingLogger();
  const { call, close } = await http(work, { logger, adapter });
  closeLater(close);
  await call();
  expect(errors).toHaveLength(1);
  return { line: errors[0], stack: stacks[0] };
}

test.each(EVERY_ADAPTER)('on %s, a 5xx names the route and the faulty line', async (_, adapter) => {
  const readName = (user) => user.name;
  const { line, stack } = await logOf(() => and({ user: or([() => readName()]) }), adapter);
  expect(line).toMatch(/^GET \/users\/:id failed: and AND_ERROR/);
  expect(stack).toMatch(/Input 0: TypeError: .*\n +at .*logs\.test\.ts:\d+/);
});

test('"fetch failed" comes with its cause', async () => {
  const url = `http://127.0.0.1:${await freePort()}`;
  const { line, stack } = await logOf(() => and([() => fetch(url)]));
  expect(line).toMatch(/fetch failed, caused by Error: connect ECONNREFUSED/);
  expect(stack).toMatch(/fetch failed[^]*\nCaused by Error: connect ECONNREFUSED/);
});

test.each([
  ['http://user:s3cret@host/a?token=s3cret&n=s3cret', 'http://***@host/a?token=***&n=***'],
  ['redis://:s3c@ret@host:6379 is down', 'redis://***@host:6379 is down'],
  ['postgres://app:s3c/ret@db/shop', 'postgres://***@db/shop'],
  ['http://host:80/users/@me', 'http://host:80/users/@me'],
  ['sent Bearer s3cret', 'sent Bearer ***'],
  ['Authorization: Basic czNjcmV0', 'Authorization: ***'],
  ['Host=db;Password=s3cret;Port=1', 'Host=db;Password=***;Port=1'],
  ['{"api_key": "s3 cret", "n": 1}', '{"api_key": ***, "n": 1}'],
  ['bad eyJhbGci.eyJzdWIi.c2ln', 'bad ***'],
  ['Bearer token is missing', 'Bearer token is missing'],
  ['Invalid token: expired', 'Invalid token: expired'],
])('%s is logged as %s', async (message, logged) => {
  const reasons = [new Error(message), message, new Error('x', { cause: new Error(message) })];
  const error = await reasonOf(or(reasons.map((reason) => () => fail(reason))));
  expect(error.toJSON().results.map(({ reason }) => reason)).toEqual([
    `Error: ${logged}`,
    `"${logged}"`,
    `Error: x, caused by Error: ${logged}`,
  ]);
  expect(inspect(error)).not.toMatch(/s3|czNj|eyJ/);
});

test("a reason's message cannot add lines to a stack, and a cycle of causes ends", async () => {
  const reason = new Error('no\n    at forged (s3cret.js:1:1)'.padStart(300, '.'));
  reason.cause = new Error('loop', { cause: reason });
  const { stack } = await logOf(() => and([fail(reason)]));
  expect(stack).not.toContain('forged');
  expect(stack.match(/Caused by/g)).toHaveLength(1);
});

test("printing a gate's error does not print an HTTP client's headers", async () => {
  const url = await serve((_, response) => response.writeHead(500).end());
  const headers = { 'x-key': 's3cret' };
  const error = await reasonOf(and([axios.get(url, { proxy: false, headers })]));
  expect(inspect(error, { depth: 9 })).toContain('status code 500');
  expect(inspect(error, { depth: 9 })).not.toContain('s3cret');
});

test.each([
  [{ code: 'E42', detail: 's3cret' }, '[Object] (code E42)'],
  [{ code: 'a\ns3cret', status: 429 }, '[Object] (status 429)'],
  [Object.assign(new Error('Taken'), { code: 'P2002' }), 'Error: Taken (code P2002)'],
  [
    new Error('\nInvalid call:\r\n\n  at forged (a.js:1:1)'),
    'Error: Invalid call: at forged (a.js:1:1)',
  ],
  [new Error('Cookie: s3cret\nrefused\u2028\x1b'), 'Error: Cookie: *** refused%E2%80%A8%1B'],
  ['two\nlines', '"two lines"'],
])('a log describes %j as %s', async (reason, text) => {
  const { line, stack } = await logOf(() => and([fail(reason)]));
  expect(line.split('\n').slice(1)).toEqual([`  0: rejected, ${text}`]);
  expect(stack.split('\n')).toContain(`Input 0: ${text}`);
  expect(stack).not.toMatch(/s3cret|^ +at forged/m);
});

test('a log names the request that failed, without its secrets', async () => {
  const { host } = new URL(await serve((_, response) => response.writeHead(503).end()));
  const path = 'hooks/s3cretXXXXXXXXXXXX/send?key=s3cret';
  const client = axios.create({ baseURL: `http://me:s3cret@${host}/v1`, proxy: false });
  const tasks = [() => client.post(path), () => fetch(`http://${host}/${path}`)];
  const { line, stack } = await logOf(() => or(tasks, { accept: ({ ok }) => ok }));
  expect(line).toContain(`status code 503 (code ERR_BAD_RESPONSE, POST ${host}/v1/hooks/***/send)`);
  expect(line).toContain(`caused by [Response] (status 503, ${host}/hooks/***/send)`);
  expect(line + stack).not.toContain('s3cret');
});

test('a failure below 500 is logged for an event, which has no caller to tell', async () => {
  @Controller()
  class Handlers {
    @EventPattern('paid')
    paid() {
      return xor([1, 2]);
    }

    @EventPattern('again')
    again() {
      return and([fail(new KafkaRetriableException('Later'))]);
    }

    @MessagePattern('pay')
    pay() {
      return xor([1, 2]);
    }
  }
  const { logger, errors } = recordingLogger();
  const options = { host: '127.0.0.1', port: await freePort() };
  const address = { transport: Transport.TCP, options };
  const root = moduleOf({ imports: [PromiseLogicModule.forRoot()], controllers: [Handlers] });
  const service = await NestFactory.createMicroservice(root, { ...address, logger });
  closeLater(() => service.close());
  await service.listen();
  const client = ClientProxyFactory.create(address);
  closeLater(() => client.close());
  expect(await reasonOf(firstValueFrom(client.send('pay', {})))).toHaveProperty('statusCode', 409);
  client.emit('paid', {});
  await eventually(() => errors, [expect.stringMatching(/^paid failed: xor XOR_ERROR/)]);
  client.emit('again', {});
  await eventually(() => errors.slice(1), [expect.stringMatching(/^again failed: [^]*Later/)]);
});

test.each(EVERY_ADAPTER)('on %s, a client that has left is not logged', async (_, adapter) => {
  const task = probe();
  @Controller()
  class Route {
    @Get()
    get(@RequestSignal() signal) {
      return or([task], { signal });
    }
  }
  const metadata = { imports: [PromiseLogicModule.forRoot()], controllers: [Route] };
  const { request, errors, warnings } = await boot(metadata, adapter());
  const client = new AbortController();
  request('/', { signal: client.signal }).catch(() => {});
  await eventually(() => task.starts, 1);
  client.abort();
  await eventually(() => task.signal.aborted, true);
  await flush();
  expect([errors, warnings]).toEqual([[], []]);
});
