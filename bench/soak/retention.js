// What gates leave behind on a long-lived signal or promise. An argument sets how many gates run.
import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import {
  and,
  atomic,
  createPromiseLogic,
  maxTimer,
  or,
  race,
  step,
  stream,
  undoable,
} from 'nestjs-promise-logic';

const GATES = Number(process.argv[2] ?? 1_000_000);
const AT_ONCE = 1000;
const warnings = [];
process.on('warning', (warning) => warnings.push(warning));

async function heap() {
  await setImmediate();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** Runs gates over fresh results, checks that a sample of those is gone, and gives the heap's growth. */
async function growth(count, gate) {
  const watched = [];
  async function batch() {
    const results = Array.from({ length: AT_ONCE }, () => ({ data: new Array(100).fill(0) }));
    watched.push(new WeakRef(results[0]));
    await Promise.allSettled(results.map(gate));
  }
  await batch();
  const before = await heap();
  for (let done = 0; done < count; done += AT_ONCE) await batch();
  const bytes = (await heap()) - before;
  assert.equal(watched.filter((result) => result.deref()).length, 0, `${gate} retains results`);
  return bytes;
}

const { signal } = new AbortController();
const grown = await growth(GATES, (result) => and([() => result, result], { signal }));
console.log(`${GATES} gates on one signal: the heap grew by ${Math.round(grown / 1000)} kB`);
assert.ok(grown < 1_000_000, 'The heap must stay flat');
assert.equal(getEventListeners(signal, 'abort').length, 0);

const observed = createPromiseLogic({ observers: [{ onInput() {} }] });
const SHAPES = {
  or: (never, result) => or([never, Promise.resolve(result)]),
  race: (never, result) => race([never, result]),
  'a failed and': (never, result) => and([never, result, Promise.reject(result)]),
  'a task': (never, result) => or([() => never, () => result]),
  'a nested gate': (never, result) => or([() => and([never, result]), async () => result]),
  'an undoable': (never, result) =>
    or([
      never,
      undoable(
        () => result,
        () => {},
      ),
    ]),
  'options that hold the result': (never, result) =>
    or([() => never, result], { accept: (value) => value === result }),
  inputTimeout: (never, result) => or([never, result], { inputTimeout: 60_000 }),
  maxTimer: (never, result) => maxTimer(or([never, result]), 60_000),
  observers: (never, result) => observed.or([never, result]),
};

for (const [shape, gate] of Object.entries(SHAPES)) {
  const count = shape === 'or' ? GATES : GATES / 10;
  const shared = { never: new Promise(() => {}) };
  const bytes = await growth(count, (result) => gate(shared.never, result));
  // Dropped only now, so that the promise was alive while the results were looked for.
  shared.never = undefined;
  console.log(
    `${count} gates on one endless promise (${shape}): no result retained, ${Math.round(bytes / count)} bytes a gate`,
  );
}

const beforeStream = await heap();
let read = 0;
function* tasks() {
  for (;;) yield async () => new Array(100).fill(0);
}
for await (const { status } of stream(tasks(), { concurrency: 16 })) {
  assert.equal(status, 'fulfilled');
  if (++read < 2 * GATES) continue;
  const bytes = (await heap()) - beforeStream;
  console.log(`A stream of ${read} inputs: the heap grew by ${Math.round(bytes / 1000)} kB`);
  assert.ok(bytes < 1_000_000, 'The heap must stay flat');
  break;
}

// Last, since the first scope changes the cost of every promise.
await atomic(async () => {
  const count = GATES / 10;
  const gate = (result) => or([() => new Promise(() => {}), async () => step(() => result)]);
  const bytes = await growth(count, gate);
  console.log(`${count} gates in one atomic: the heap grew by ${Math.round(bytes / 1000)} kB`);
  assert.ok(bytes < 1_000_000, 'The heap must stay flat');
});
assert.deepEqual(warnings, []);
