import { describe, expect, test } from '@jest/globals';
import { HttpService } from '@nestjs/axios';
import axios from 'axios';
import { and, or } from 'nestjs-promise-logic';
import { text } from 'node:stream/consumers';
import { deferred, eventually, reasonOf } from '../support/async.js';
import { serve } from '../support/servers.js';

const http = new HttpService(axios.create({ proxy: false }));

async function hungServer() {
  const state = { arrived: deferred(), closed: false };
  const url = await serve((_, response) => {
    response.on('close', () => (state.closed = true));
    state.arrived.resolve();
  });
  return Object.assign(state, { url });
}

describe.each([
  [
    'fetch',
    (url) =>
      ({ signal }) =>
        fetch(url, { signal }),
    (response) => response.text(),
  ],
  // HttpService does not abort a stream when it is unsubscribed, so that takes the signal.
  [
    'HttpService streams',
    (url) =>
      ({ signal }) =>
        http.get(url, { signal, responseType: 'stream' }),
    ({ data }) => text(data),
  ],
])('%s', (_, call, read) => {
  test("the loser's connection closes, and the winner's body can still be read", async () => {
    const loser = await hungServer();
    const rest = deferred();
    const winner = await serve(async (_, response) => {
      await loser.arrived.promise;
      response.write('first, ');
      response.end(await rest.promise);
    });
    const response = await or([call(loser.url), call(winner)]);
    await eventually(() => loser.closed, true);
    rest.resolve('then the rest');
    expect(await read(response)).toBe('first, then the rest');
  });

  test('an abort reaches the socket through nested gates', async () => {
    const server = await hungServer();
    const controller = new AbortController();
    const gate = and([() => or([call(server.url)]).maxTimer(60_000)], {
      signal: controller.signal,
    });
    await server.arrived.promise;
    controller.abort();
    await reasonOf(gate);
    await eventually(() => server.closed, true);
  });
});

test('a bare HttpService Observable that loses has its connection closed', async () => {
  const loser = await hungServer();
  const winner = await serve((_, response) =>
    loser.arrived.promise.then(() => response.end('won')),
  );
  expect(await or([http.get(loser.url), http.get(winner)])).toHaveProperty('data', 'won');
  await eventually(() => loser.closed, true);
});
