// Inputs that are too many or too deep.
import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import { and, or, undoable } from 'nestjs-promise-logic/gates';

const DEPTH = 10_000;
const failureOf = (gate) => gate.then(assert.fail, (error) => error);

function* endless(make) {
  for (;;) yield make();
}

for (const [what, make] of Object.entries({
  values: () => 1,
  tasks: () => () => assert.fail('A task started'),
  promises: () => new Promise(() => {}),
})) {
  const startedAt = performance.now();
  const error = await failureOf(and(endless(make)));
  const ms = Math.round(performance.now() - startedAt);
  console.log(`An endless iterable of ${what}: refused in ${ms} ms`);
  assert.match(error.message, /at most 1000000/);
  assert.ok(ms < 2000, 'It must be refused within two seconds');
  await setImmediate();
}

const byTasks = (leaf, depth, options) =>
  and([depth ? () => byTasks(leaf, depth - 1) : leaf], options);

function directly(leaf) {
  let gate = and([leaf], { errorType: 'LEAF_ERROR' });
  for (let depth = 0; depth < DEPTH; depth++) gate = and([gate]);
  return gate;
}

const down = () => Promise.reject(new Error('down'));
for (const gate of [() => byTasks(down, DEPTH), () => directly(down)]) {
  const error = await failureOf(gate());
  assert.equal(error.kind, 'too-few');
  assert.ok(error.explain().length + JSON.stringify(error).length < 10_000);
}

const caller = new AbortController();
let leafSignal;
const hang = ({ signal }) => ((leafSignal = signal), new Promise(() => {}));
const cancelled = failureOf(byTasks(hang, DEPTH, { signal: caller.signal }));
await setImmediate();
caller.abort();
assert.equal((await cancelled).type, 'ABORT_ERROR');
await setImmediate();
assert.equal(leafSignal.aborted, true);

let undos = 0;
const write = undoable(
  () => 1,
  () => undos++,
);
const deep = directly(write);
await failureOf(and([deep, deep.then(down)]));
await setImmediate();
assert.equal(undos, 1);
console.log(`Gates nested ${DEPTH} deep: failed, cancelled and undone`);

const reason = new Error('x'.repeat(10_000));
const wide = await failureOf(or(Array(100_000).fill(() => Promise.reject(reason))));
const lengths = [wide.explain().length, JSON.stringify(wide).length];
console.log(`A failure of 100000 inputs: explain() and toJSON() are ${lengths.join(' and ')} long`);
assert.ok(Math.max(...lengths) < 10_000);
