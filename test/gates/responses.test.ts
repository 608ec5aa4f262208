import { expect, test } from '@jest/globals';
import { allSettled, and, consensus, or, stream, undoable } from 'nestjs-promise-logic/gates';
import { after, eventually, flush, reasonOf } from '../support/async.js';
import { serve } from '../support/servers.js';

const isOk = (response) => response.ok;
const reply = (status, body = 'body') => new Response(body, { status });

test('a refused body does not keep its socket', async () => {
  let open = 0;
  const broken = await serve((_, response) => {
    open++;
    response.on('close', () => open--);
    response.writeHead(500).write(Buffer.alloc(300_000));
  });
  const sound = await serve((_, response) => response.end('fine'));
  const refused = [];
  const keep = (response) => (refused.push(response), response.ok);
  for (let call = 0; call < 5; call++) {
    const tasks = [broken, sound].map(
      (url) =>
        ({ signal }) =>
          fetch(url, { signal }),
    );
    expect(await (await or(tasks, { concurrency: 1, accept: keep })).text()).toBe('fine');
  }
  await eventually(() => open, 0);
  expect(refused).toHaveLength(10);
});

test.each([
  ['loses in the same tick', (a, b) => or([() => b, () => a])],
  ['comes late', (a, b) => or([() => after(5, a), () => b])],
  ['agrees, and is not the one given', (a, b) => consensus([() => b, () => a], { by: isOk })],
  ['wins a nested gate that loses', (a, b) => or([() => or([() => a]), () => b])],
  [
    'is undone',
    (a, b) =>
      or([
        () => b,
        undoable(
          () => a,
          () => {},
        ),
      ]),
  ],
  [
    'is not seen by a loop',
    async (a, b) => {
      for await (const { value } of stream([() => b, () => a])) return flush().then(() => value);
    },
  ],
])('one that %s is released, and the winner is not', async (_, call) => {
  const [loser, winner] = [reply(200), reply(200)];
  expect(await call(loser, winner)).toBe(winner);
  await eventually(() => loser.bodyUsed, true);
  expect(await winner.text()).toBe('body');
});

test('one that a fatal reason hides from the caller is released', async () => {
  const [hidden, refused] = [reply(200), reply(500)];
  await reasonOf(and([() => hidden, () => after(1, refused)], { accept: isOk, fatal: () => true }));
  expect([hidden.bodyUsed, refused.bodyUsed]).toEqual([true, false]);
});

test.each([
  ['is in the error of a gate that fails', (a) => reasonOf(or([() => a], { accept: isOk }))],
  ["is in allSettled's reason", (a) => allSettled([() => a], { accept: isOk })],
  ["is a promise's, and so not the gate's", (a) => or([1, Promise.resolve(a)])],
  ['two tasks give', (a) => or([() => a, () => a, () => after(1, a)])],
  ['is part of the value', (a) => and([() => a])],
])('one that %s stays readable', async (_, call) => {
  const response = reply(500);
  await call(response);
  await after(10);
  expect(await response.text()).toBe('body');
});

test('an undo can still read the one that it takes back', async () => {
  let read;
  const write = undoable(
    () => reply(201, 'id'),
    async (response) => (read = await response.text()),
  );
  await or([1, write, () => or([write])]);
  await eventually(() => read, 'id');
});
