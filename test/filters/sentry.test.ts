import { afterAll, beforeEach, expect, test } from '@jest/globals';
import { NotFoundException } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { RpcException } from '@nestjs/microservices';
import * as Sentry from '@sentry/nestjs';
import { SentryGlobalFilter } from '@sentry/nestjs/setup';
import { and, or } from 'nestjs-promise-logic';
import { fail } from '../support/async.js';
import { closeLater, EVERY_ADAPTER } from '../support/servers.js';
import { graphql, http, tcp } from '../support/transports.js';

let reported;
beforeEach(() => void (reported = []));
afterAll(() => Sentry.close());

Sentry.init({
  dsn: 'http://key@127.0.0.1:1/1',
  defaultIntegrations: false,
  skipOpenTelemetrySetup: true,
  enableRuntimeChannelInjection: false,
  transport: () => ({ send: async () => ({}), flush: async () => true }),
  beforeSend(_, { originalException }) {
    reported.push(originalException.type);
    return null;
  },
});

async function replyOf(transport, work, adapter) {
  const providers = [{ provide: APP_FILTER, useClass: SentryGlobalFilter }];
  const { call, close } = await transport(work, { providers, adapter });
  closeLater(close);
  const reply = await call();
  await Sentry.flush();
  return reply;
}

const unpaid = () => or([() => fail()], { errorType: 'PAY_ERROR' });

test.each([
  ...EVERY_ADAPTER.map(([name, adapter]) => [
    name,
    http,
    { status: 502, body: { type: 'PAY_ERROR' } },
    adapter,
  ]),
  ['TCP', tcp, { statusCode: 502, type: 'PAY_ERROR' }, undefined],
  ['GraphQL', graphql, { errors: [{ extensions: { code: 'PAY_ERROR' } }] }, undefined],
])('on %s, a failed gate is reported and gets its reply', async (_, transport, reply, adapter) => {
  expect(await replyOf(transport, unpaid, adapter)).toMatchObject(reply);
  expect(reported).toEqual(['PAY_ERROR']);
});

test.each([
  ['HTTP', http, new NotFoundException('No such user')],
  ['TCP', tcp, new RpcException('No such user')],
  ['GraphQL', graphql, new NotFoundException('No such user')],
])("on %s, an input's expected error is sent, and not reported", async (_, transport, reason) => {
  const without = await replyOf(transport, () => fail(reason));
  expect(JSON.stringify(without)).toContain('No such user');
  expect(await replyOf(transport, () => and([fail(reason)]))).toEqual(without);
  expect(reported).toEqual([]);
});
