import { describe, expect, jest, test } from '@jest/globals';
import { NotFoundException } from '@nestjs/common';
import axios from 'axios';
import {
  HTTPError,
  pipeFor,
  PipelineError,
  promiseFor,
  PromiseForError,
} from 'nestjs-promise-logic/results';
import { eventually, fail, flush, unhandledIn } from '../support/async.js';
import { freePort, serve } from '../support/servers.js';

describe.each([
  ['fetch', (url) => fetch(url), null],
  ['axios', (url) => axios.get(url, { proxy: false }), 'GET'],
  [
    'an axios stream',
    (url) => axios.get('/', { baseURL: url, proxy: false, responseType: 'stream' }),
    'GET',
  ],
])('through %s', (client, get, method) => {
  const failure = async (url) => (await promiseFor(() => get(`${url}/`)))[1];

  test.each([
    [404, '{"missing":"user"}', { missing: 'user' }],
    [500, 'It broke', 'It broke'],
    [502, '{ not json', '{ not json'],
    [503, '', null],
  ])('%i with %j', async (status, body, responseData) => {
    const url = await serve((_, response) => response.writeHead(status).end(body));
    expect(await failure(url)).toMatchObject({
      status,
      responseData,
      method,
      url: `${url}/`,
      context: null,
      type: null,
    });
  });

  test('a long body is cut at 64 KiB, on a whole character', async () => {
    const url = await serve((_, response) => response.writeHead(500).end('€'.repeat(100_000)));
    expect((await failure(url)).responseData).toBe('€'.repeat(21_845));
  });

  test('a refused connection', async () => {
    expect(await failure(`http://127.0.0.1:${await freePort()}`)).toMatchObject({
      code: 'ECONNREFUSED',
      status: null,
    });
  });

  // Unless it streams, axios reads the whole body before it rejects.
  if (client !== 'axios') {
    test.each([
      ['never ends', 'x'.repeat(8192), 65_536],
      ['stalls', '', 5],
    ])('a body that %s is given up, and its connection closed', async (_, chunk, length) => {
      let closed = false;
      const url = await serve((_, response) => {
        response.writeHead(500).write('start');
        const timer = setInterval(() => chunk && response.write(chunk), 1);
        response.on('close', () => (clearInterval(timer), (closed = true)));
      });
      expect((await failure(url)).responseData).toHaveLength(length);
      await eventually(() => closed, true);
    });
  }
});

describe('promiseFor', () => {
  test('takes its post-processor and context either way', async () => {
    expect(await promiseFor(Promise.resolve(2), async (n) => n * 2)).toEqual([4, null]);
    expect(await promiseFor(() => 2, { postProcessor: String })).toEqual(['2', null]);
    for (const args of [[fail, 'Saving'], [{ postProcessor: fail, context: 'Saving' }]]) {
      expect((await promiseFor(() => 'why', ...args))[1]).toMatchObject({
        message: 'why',
        context: 'Saving',
      });
    }
    expect(() => promiseFor(() => 1, 'Saving')).toThrow(/postProcessor must be a function/);
  });

  test('reads a Nest exception, and takes no exit code for a status', async () => {
    const [, error] = await promiseFor(fail(new NotFoundException('No user')));
    expect(error).toMatchObject({
      name: 'NotFoundException',
      status: 404,
      responseData: { message: 'No user' },
    });
    expect(new PromiseForError(error)).toMatchObject({
      statusCode: 404,
      errorContext: error,
      message: 'No user',
    });
    const [, exited] = await promiseFor(fail({ status: 1, type: 'system' }));
    expect([exited.type, new PipelineError(exited).statusCode]).toEqual([null, 500]);
  });

  test('keeps the facts of a rethrown PromiseForError', async () => {
    const [, first] = await promiseFor(() => new Response('gone', { status: 410 }), {
      context: 'Inner',
    });
    expect(first.cause).toBeInstanceOf(HTTPError);
    const [, second] = await promiseFor(fail(new PromiseForError(first)));
    expect(second).toMatchObject({ status: 410, responseData: 'gone', context: 'Inner' });
  });

  test('a value that only says ok: false is no response', async () => {
    expect(await promiseFor(() => ({ ok: false, status: 500 }))).toEqual([
      { ok: false, status: 500 },
      null,
    ]);
  });
});

describe('pipeFor', () => {
  test('each step gives a new pipeline, and nothing runs before execute', async () => {
    const start = jest.fn(() => 0);
    const base = pipeFor(start).transform(async (n) => n + 1);
    const longer = base.pipe((n) => [n]);
    expect(start).not.toHaveBeenCalled();
    expect([await longer.execute(), await base.execute()]).toEqual([
      [[1], null],
      [1, null],
    ]);
    expect(
      await pipeFor(1)
        .pipe(() => {})
        .execute(),
    ).toEqual([undefined, null]);
  });

  const notOk = () => new Response('', { status: 404 });
  test.each([
    [() => pipeFor(fail(), 'All'), 0, 'initialization', 'All', 'down'],
    [() => pipeFor(notOk, 'All'), 0, 'initialization', 'All', 'HTTP 404'],
    [() => pipeFor(null, 'All'), 0, 'initialization', 'All', 'Step 0 (initialization) gave null'],
    [
      () => pipeFor(1, 'All').transform(() => null, 'Own'),
      1,
      'transform',
      'Own',
      'Step 1 (transform) gave null',
    ],
    [() => pipeFor(1, 'All').transform(String).pipe(notOk), 2, 'pipe', 'All', 'HTTP 404'],
    [
      () => pipeFor(1, 'All').pipe(() => {}, 'Own'),
      1,
      'pipe',
      'Own',
      'Step 1 (pipe) gave undefined',
    ],
  ])('failure %# stops it, and names its step', async (build, index, type, context, message) => {
    const next = jest.fn();
    const [value, error] = await build().pipe(next).execute();
    expect([value, error]).toMatchObject([
      null,
      { context, message, stepInfo: { index, type, pipelineContext: 'All' } },
    ]);
    expect(next).not.toHaveBeenCalled();
  });

  test('a start that rejects before execute is not unhandled', async () => {
    const unhandled = await unhandledIn(async () => {
      const pipeline = pipeFor(fail('early'));
      await flush();
      expect((await pipeline.execute())[1].message).toBe('early');
    });
    expect(unhandled).toEqual([]);
  });
});
