// One journal, shared with the real build of the release that introduced it.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { atomic, step } from 'nestjs-promise-logic';
import { Durable, DurableStep, DurableUndoModule, UndoJournal } from 'nestjs-promise-logic/durable';
import { deferred, eventually, fail, reasonOf } from '../support/async.js';
import { bootContext, closeLater } from '../support/servers.js';
import { startCluster } from './postgres/cluster.js';
import { DRIVERS } from './postgres/drivers.js';

const RELEASE = 'aa389c8';
const FOLDER = resolve(`.cache/releases/${RELEASE}`);
const OPTIONS = { lease: 1500, pollInterval: 50 };

/** Needs the repository's history, which a shallow clone lacks. */
function buildRelease() {
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  const input = execFileSync('git', ['archive', RELEASE, 'src', 'package.json', 'tsconfig.json']);
  execFileSync('tar', ['-x'], { cwd: FOLDER, input });
  const entries = ['src/index.ts', 'src/durable/index.ts'];
  const flags = ['--bundle', '--splitting', '--format=esm', '--packages=external', '--outdir=dist'];
  const esbuild = resolve('node_modules/.bin/esbuild');
  execFileSync(esbuild, [...entries, ...flags, '--platform=node'], { cwd: FOLDER, stdio: 'pipe' });
}

let cluster;
beforeAll(async () => {
  buildRelease();
  cluster = await startCluster();
}, 120_000);
afterAll(() => cluster?.stop());

async function startOld(url, options) {
  const settings = { build: `${FOLDER}/dist`, url, options: { ...OPTIONS, ...options } };
  const child = fork('test/system/journal/released-replica.js', [JSON.stringify(settings)]);
  const exited = once(child, 'exit');
  const kill = () => (child.kill('SIGKILL'), exited);
  closeLater(kill);
  const undone = [];
  const replies = [deferred()];
  child.on('message', (message) =>
    'undone' in message ? undone.push(message.undone) : replies[message.id].resolve(message.value),
  );
  await replies[0].promise;
  function call(command, argument) {
    child.send({ id: replies.push(deferred()) - 1, command, argument });
    return replies.at(-1).promise;
  }
  return { call, kill, undone };
}

async function startNew(url, options) {
  const replica = { undone: [], isStuck: false, isCutOff: false };
  @Durable('write')
  class Write extends DurableStep {
    run() {}
    undo(label, { outcome }) {
      replica.undone.push(`${label}: ${outcome}`);
      if (replica.isStuck) throw new Error('down');
    }
  }
  const { db, transaction, close } = await DRIVERS.pg(url);
  closeLater(close);
  const query = (...args) => (replica.isCutOff ? fail() : db.query(...args));
  const { app } = await bootContext({
    imports: [DurableUndoModule.forRoot({ db: { query }, ...OPTIONS, ...options })],
    providers: [Write],
  });
  closeLater(() => app.close());
  const journal = app.get(UndoJournal);
  const afterStep = (label, rest) =>
    atomic(() => step(app.get(Write).with(label)).then(rest), { onUndoError() {} });
  const save = (label) =>
    afterStep(label, () => transaction('READ COMMITTED', (tx) => journal.commit(tx)));
  return Object.assign(replica, { journal, afterStep, save });
}

test('the steps that it left are listed and recovered', async () => {
  const url = await cluster.createDatabase();
  const old = await startOld(url);
  await old.call('save', 'saved');
  await old.call('refuse', 'stuck');
  await old.call('leaveOpen', 'open');
  const { journal, undone } = await startNew(url);
  await eventually(
    async () => (await journal.list()).sort((a, b) => a.attempts - b.attempts),
    [
      expect.objectContaining({ input: 'open', state: 'open', startedAt: null }),
      expect.objectContaining({ input: 'stuck', error: 'Error: down', startedAt: null }),
    ],
  );
  await old.kill();
  expect(await journal.retryNow()).toBe(1);
  await eventually(() => undone.length, 2);
  await eventually(() => journal.list(), []);
  expect(undone.sort()).toEqual(['open: unknown', 'open: unknown', 'stuck: unknown']);
});

test("it serves beside this one, on this one's table, and recovers its steps", async () => {
  const url = await cluster.createDatabase();
  const current = await startNew(url, { pollInterval: 1e9, backoff: () => 0 });
  const old = await startOld(url, { attempts: 2 });
  const labels = Array.from({ length: 20 }, (_, index) => `order ${index}`);
  await Promise.all(labels.flatMap((label) => [old.call('save', label), current.save(label)]));

  // How `run` ended outlasts an attempt by the release that does not know of it.
  current.isStuck = true;
  await reasonOf(current.afterStep('stuck', () => fail()));
  await eventually(async () => (await old.call('failed')).map(({ input }) => input), ['stuck']);
  current.isStuck = false;
  const pausing = await startNew(url, { pollInterval: 1e9 });
  const [ran, thawed] = [deferred(), deferred()];
  const paused = reasonOf(pausing.afterStep('open', () => (ran.resolve(), thawed.promise)));
  closeLater(() => ((pausing.isCutOff = false), thawed.reject(new Error('over')), paused));
  await ran.promise;
  pausing.isCutOff = true;
  await eventually(() => old.undone.length, 2);
  await eventually(() => old.undone, ['stuck', 'open', 'open']);
  await old.kill();
  const last = await startNew(url);
  await last.journal.retryNow();
  await eventually(() => last.undone.includes('stuck: fulfilled'), true);
  await eventually(() => last.journal.list(), []);
  expect([current.undone, last.undone.filter((line) => line.startsWith('order'))]).toEqual([
    ['stuck: fulfilled'],
    [],
  ]);
}, 60_000);
