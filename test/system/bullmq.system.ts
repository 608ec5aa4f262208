import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { expect, test } from '@jest/globals';
import { Queue, UnrecoverableError, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { and, or, rethrowReason } from 'nestjs-promise-logic';
import { eventually, fail } from '../support/async.js';
import { closeLater, freePort } from '../support/servers.js';

async function startRedis() {
  const port = await freePort();
  const server = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], {
    cwd: tmpdir(),
    stdio: 'ignore',
  });
  await once(server, 'spawn');
  const client = new Redis({ host: '127.0.0.1', port, maxRetriesPerRequest: null });
  client.on('error', () => {});
  closeLater(() => {
    client.disconnect();
    server.kill('SIGKILL');
  });
  await eventually(() => client.status, 'ready');
  return client;
}

const declined = () => fail(new UnrecoverableError('Declined'));

test.each([
  ['no gate', 1, declined],
  ['a gate', 3, () => and([1, declined])],
  ['rethrowReason', 1, () => and([1, or([declined, declined])]).catch(rethrowReason)],
  [
    'rethrowReason and an input that may recover',
    3,
    () => or([declined, () => fail()]).catch(rethrowReason),
  ],
])('with %s, an UnrecoverableError ends a job after %i of 3 attempts', async (_, count, work) => {
  const connection = await startRedis();
  let attempts = 0;
  const queue = new Queue('orders', { connection });
  const worker = new Worker('orders', () => (attempts++, work()), { connection });
  closeLater(() => Promise.all([worker.close(), queue.close()]));
  const job = await queue.add('place', {}, { attempts: 3 });
  await eventually(() => job.getState(), 'failed');
  expect(attempts).toBe(count);
});
