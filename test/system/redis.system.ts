import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { beforeEach, describe, expect, test } from '@jest/globals';
import { Redis } from 'ioredis';
import { atomic, consensus, majority, undoable } from 'nestjs-promise-logic';
import { after, eventually, reasonOf, watch } from '../support/async.js';
import { closeLater, freePort } from '../support/servers.js';

async function startNode() {
  const port = await freePort();
  const server = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], {
    cwd: tmpdir(),
    stdio: 'ignore',
  });
  await once(server, 'spawn');
  const client = new Redis({
    host: '127.0.0.1',
    port,
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
  }).on('error', () => {});
  closeLater(() => {
    client.disconnect();
    server.kill('SIGKILL');
  });
  await eventually(() => client.status, 'ready');
  return { server, client };
}

let nodes;
beforeEach(async () => {
  nodes = [await startNode(), await startNode(), await startNode()];
  await Promise.all(nodes.map(({ client }) => client.set('price', 'new')));
});

const read = (options) =>
  consensus(
    nodes.map(
      ({ client }) =>
        () =>
          client.get('price'),
    ),
    options,
  );
const holdersOn = (some) => Promise.all(some.map(({ client }) => client.get('lock')));
const holders = () => holdersOn(nodes);

const RELEASE = "if redis.call('get', KEYS[1]) == ARGV[1] then redis.call('del', KEYS[1]) end";

function lock(owner, options) {
  const take = (client) => async () => {
    if (!(await client.set('lock', owner, 'PX', 60_000, 'NX'))) throw new Error('Taken');
  };
  return majority(
    nodes.map(({ client }) => undoable(take(client), () => client.eval(RELEASE, 1, 'lock', owner))),
    options,
  );
}

test.each([
  ['stale', ({ client }) => client.set('price', 'old')],
  ['killed', ({ server }) => server.kill('SIGKILL') && once(server, 'exit')],
  ['stopped', ({ server }) => server.kill('SIGSTOP')],
])('reads stay right with one node %s', async (_, harm) => {
  await harm(nodes[0]);
  for (let round = 0; round < 20; round++)
    expect([await read(), await read({ hedge: 5 })]).toEqual(['new', 'new']);
});

test('with one node stale and one stopped, a read fails and gives no guess', async () => {
  await nodes[0].client.set('price', 'old');
  nodes[1].server.kill('SIGSTOP');
  expect(await reasonOf(read({ inputTimeout: 500 }))).toMatchObject({
    type: 'CONSENSUS_ERROR',
    kind: 'split',
  });
});

test("a lock that wins keeps its keys, and one that fails releases its own and nobody else's", async () => {
  await lock('first');
  await nodes[0].client.del('lock');
  expect(await reasonOf(lock('second'))).toHaveProperty('type', 'MAJORITY_ERROR');
  await eventually(holders, [null, 'first', 'first']);
  expect(await nodes[0].client.info('commandstats')).toMatch(/cmdstat_eval:calls=1,/);
});

test('a key that a stopped node grants after the failure is released too', async () => {
  await nodes[1].client.set('lock', 'other');
  nodes[2].server.kill('SIGSTOP');
  await reasonOf(lock('mine', { inputTimeout: 200 }));
  nodes[2].server.kill('SIGCONT');
  await eventually(holders, [null, 'other', null]);
  expect(await nodes[2].client.info('commandstats')).toMatch(/cmdstat_eval:calls=1,/);
});

describe('a lock over five nodes that keeps its stragglers', () => {
  const take = () => lock('mine', { stragglers: 'keep' });
  const mine = (count) => Array(count).fill('mine');

  // The last one hangs, and the two before it grant only when the test lets them.
  beforeEach(async () => {
    nodes.push(await startNode(), await startNode());
    for (const { server } of nodes.slice(2)) server.kill('SIGSTOP');
  });

  test('answers at the third grant, and ends up holding four', async () => {
    const taken = watch(take());
    await eventually(() => holdersOn(nodes.slice(0, 2)), mine(2));
    await after(50);
    expect(taken.status).toBe('pending');

    nodes[2].server.kill('SIGCONT');
    await eventually(() => taken.value?.length, 3);

    nodes[3].server.kill('SIGCONT');
    await eventually(() => holdersOn(nodes.slice(0, 4)), mine(4));
    await after(50);
    expect(await holdersOn(nodes.slice(0, 4))).toEqual(mine(4));
    expect(await nodes[3].client.info('commandstats')).not.toContain('cmdstat_eval');
  });

  test('is released on all five if the work under it fails', async () => {
    nodes[2].server.kill('SIGCONT');
    const work = atomic(async () => {
      await take();
      for (const { server } of nodes.slice(3)) server.kill('SIGCONT');
      throw new Error('No stock');
    });
    expect(await reasonOf(work)).toHaveProperty('message', 'No stock');
    expect(await holders()).toEqual(Array(5).fill(null));
    for (const { client } of nodes)
      expect(await client.info('commandstats')).toMatch(/cmdstat_eval:calls=1,/);
  });
});
