import { inspect } from 'node:util';
import { expect, test } from '@jest/globals';
import { BadGatewayException } from '@nestjs/common';
import axios from 'axios';
import { pipeFor, promiseFor, PromiseForError } from 'nestjs-promise-logic';
import { fail } from '../support/async.js';
import { serve } from '../support/servers.js';

const PATH = '/users?page=2&access_token=s3cret';
const upstream = () => serve((_, response) => response.writeHead(500).end('broken'));
const withUser = (url) => url.replace('//', '//user:s3cret@');
const get = (url) => axios.get(url + PATH, { proxy: false, headers: { 'x-key': 's3cret' } });

test.each([
  ['axios', (url) => get(withUser(url))],
  ['axios, wrapped', (url) => get(url).catch((error) => fail(new BadGatewayException(error)))],
  ['fetch', (url) => fetch(url + PATH)],
  ['fetch, which quotes a URL with a password', (url) => fetch(withUser(url) + PATH)],
])('no printed form of an ErrorContext from %s holds a credential', async (_, call) => {
  const url = await upstream();
  const [, plain] = await promiseFor(() => call(url));
  const [, piped] = await pipeFor(url).pipe(call).execute();
  const [, rethrown] = await promiseFor(fail(new PromiseForError(plain)));
  for (const context of [plain, piped, rethrown]) {
    expect(context.cause).toHaveProperty('stack');
    for (const shown of [context, { ...context }, new PromiseForError(context)]) {
      expect(JSON.stringify(shown) + inspect(shown, { depth: 9 })).not.toContain('s3cret');
    }
  }
});

test('the rest of the URL, and the body, stay', async () => {
  const url = await upstream();
  expect((await promiseFor(get(withUser(url))))[1]).toMatchObject({
    url: `${url.replace('//', '//***@')}/users?page=2&access_token=***`,
    responseData: 'broken',
  });
});
