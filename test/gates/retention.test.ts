import { execFileSync } from 'node:child_process';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, test } from '@jest/globals';
import {
  and,
  createPromiseLogic,
  maxTimer,
  or,
  race,
  stream,
  undoable,
} from 'nestjs-promise-logic/gates';
import { fail, flush, never } from '../support/async.js';

setFlagsFromString('--expose-gc');
const gc = runInNewContext('gc');

const endless = never();
const { signal } = new AbortController();
const task = () => endless;
const ignore = () => {};

test.each([
  ['a promise that never settles', (result) => race([endless, result])],
  ['a task that never ends', (result) => or([task, result])],
  ['a long-lived signal', (result) => and([result], { signal })],
  ['a failure', (result) => and([endless, result, fail(result)])],
  ['a timer', (result) => maxTimer(or([endless, result]), 60_000)],
  ['an undoable', (result) => or([task, undoable(() => result, ignore)])],
  ['accept', (result) => or([task, result], { accept: (value) => value === result })],
  ['onUndoError', (result) => or([task, result], { onUndoError: () => result })],
])('a settled gate keeps no result alive through %s', async (_, gate) => {
  async function run() {
    const result = {};
    await gate(result).catch(ignore);
    return new WeakRef(result);
  }
  const reference = await run();
  await flush();
  gc();
  expect(reference.deref()).toBeUndefined();
});

// The gate leads to its factory's options, so they show whether it is still held.
test('a plain promise that never settles does not keep a settled gate', async () => {
  async function run() {
    const observers = [];
    await createPromiseLogic({ observers }).or([endless, 1]);
    return new WeakRef(observers);
  }
  const reference = await run();
  await flush();
  gc();
  expect(reference.deref()).toBeUndefined();
});

test.each([
  ['tasks', (make) => [make, make, task]],
  ['undoables', (make) => [undoable(make, ignore), undoable(make, ignore), task]],
  ['promises', (make) => [make(), make(), endless]],
  [
    'a generator',
    function* (make) {
      yield* [make, make, task];
    },
  ],
])('a stream of %s keeps no value that the loop has read', async (kind, inputsOf) => {
  const entries = stream(
    inputsOf(async () => ({})),
    kind === 'promises' ? {} : { concurrency: 3 },
  );
  const read = async () => new WeakRef((await entries.next()).value.value);
  const first = await read();
  await read();
  await flush();
  gc();
  expect(first.deref()).toBeUndefined();
  await entries.return();
});

// V8 gives up its fast paths for every promise in the process once `Promise` has been tampered with.
test("loading and using the package leaves V8's promise fast path on", () => {
  const script = `
    const { and } = await import('nestjs-promise-logic');
    await and([1]).then().finally().maxTimer(1000).toPromise();
    console.log(JSON.stringify(%PromiseSpeciesProtector()));`;
  const flags = ['--allow-natives-syntax', '--input-type=module', '-e', script];
  expect(execFileSync(process.execPath, flags, { encoding: 'utf8' }).trim()).toBe('true');
});
