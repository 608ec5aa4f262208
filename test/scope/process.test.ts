import { execFileSync } from 'node:child_process';
import { expect, test } from '@jest/globals';

const node = (script) =>
  JSON.parse(
    execFileSync(process.execPath, ['--expose-gc', '--input-type=module', '-e', script], {
      encoding: 'utf8',
    }),
  );

test('an app that opens no scope runs no AsyncLocalStorage', () => {
  const runs = node(`
    import 'reflect-metadata';
    import { AsyncLocalStorage } from 'node:async_hooks';
    const { prototype } = AsyncLocalStorage;
    const { run } = prototype;
    let count = 0;
    prototype.run = function (...args) { count++; return run.apply(this, args); };
    const { allRejected, atomic, Atomic, CancelOnDisconnect, detach, step, undoable } = await import('nestjs-promise-logic');
    Atomic(), CancelOnDisconnect();
    await detach(() => step(1));
    await allRejected([undoable(() => 1, () => {})]);
    const before = count;
    await atomic(() => {});
    console.log(JSON.stringify([before, count]));`);
  expect(runs).toEqual([0, 1]);
});

test('a scope lets go of the gates that have nothing to undo', () => {
  const retained = node(`
    import { setImmediate } from 'node:timers/promises';
    import { and, atomic, or, step, undoable } from 'nestjs-promise-logic';
    const never = () => new Promise(() => {});
    const shapes = [
      (task) => step(task),
      (task) => or([never, () => and([task])]),
      (task) => atomic(async () => step(async () => step(task))),
      (task) => and([undoable(task, () => {}), Promise.reject(1)]).catch(() => {}),
    ];
    const retained = [];
    for (const shape of shapes) {
      await atomic(async () => {
        const handles = [];
        for (let count = 0; count < 2000; count++) {
          const gate = shape(async () => 1);
          // The scope knows a gate by what hangs on its promise.
          handles.push(...Object.getOwnPropertySymbols(gate).filter(Symbol.keyFor).map((key) => new WeakRef(gate[key])));
          await gate;
        }
        await setImmediate();
        gc();
        retained.push([handles.length, handles.filter((handle) => handle.deref()).length < 50]);
      });
    }
    console.log(JSON.stringify(retained));`);
  expect(retained).toEqual(Array(4).fill([2000, true]));
});
