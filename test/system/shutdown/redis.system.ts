import { execFile, spawn } from 'node:child_process';
import { tmpdir } from 'node:os';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';
import { eventually } from '../../support/async.js';
import { closeLater, freePort } from '../../support/servers.js';

test('undos find BullMQ, TypeORM and a client that closes in onModuleDestroy open', async () => {
  const port = String(await freePort());
  const redis = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], {
    cwd: tmpdir(),
  });
  closeLater(() => redis.kill('SIGKILL'));
  let log = '';
  redis.stdout.on('data', (chunk) => (log += chunk));
  await eventually(() => log.includes('Ready to accept connections'), true);

  const args = ['test/system/shutdown/stores-app.js', port];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 55_000 });
  expect(JSON.parse(stdout)).toEqual({ bullmq: 'ok', typeorm: 'ok', cache: 'ok' });
}, 60_000);
