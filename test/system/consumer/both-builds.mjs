// Opens a scope with each build, works in it with the other, and prints what happened.
import 'reflect-metadata';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';

const esm = await import('nestjs-promise-logic');
const cjs = createRequire(import.meta.url)('nestjs-promise-logic');
// With `--nested`, the other build also opens the inner scope.
const nested = process.argv.includes('--nested');

async function order(outer, inner, fails) {
  const events = [];
  const write = ({ undoable }, name) =>
    undoable(
      () => events.push(`+${name}`),
      () => events.push(`-${name}`),
    );
  const outcome = await outer
    .atomic(async () => {
      await inner.step(write(outer, 'charge'));
      await sleep(1);
      await (nested ? inner : outer).atomic(() => outer.and([write(inner, 'stock')]));
      await inner.detach(() => outer.step(write(outer, 'audit')));
      const read = ({ signal }) => sleep(5000, 0, { signal }).catch(() => events.push('aborted'));
      if (!fails) return 'placed';
      inner.or([read]).catch(() => {});
      throw new Error('failed');
    })
    .catch((error) => error.message);
  return [...events, outcome].join(' ');
}

const [first, second] = process.argv.includes('--cjs') ? [cjs, esm] : [esm, cjs];
console.log(
  JSON.stringify({
    node: parseInt(process.versions.node),
    distinct: esm.atomic !== cjs.atomic,
    failing: [await order(first, second, true), await order(second, first, true)],
    passing: [await order(first, second, false), await order(second, first, false)],
  }),
);
