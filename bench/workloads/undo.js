// Tasks, undoables and atomic, over three calls that answer at once. Each call builds its inputs.
import { AsyncLocalStorage } from 'node:async_hooks';
import { timing } from './timing.js';

const gates = () => import('nestjs-promise-logic/gates');
const effect = async () => (await import('effect')).Effect;

const [first, second, third] = [0, 1, 2].map((value) => async () => value);
const release = async () => {};
const inputs = () => ({ values: [0, 1, 2] });
const AT_ONCE = { concurrency: 'unbounded' };

async function resources() {
  const Effect = await effect();
  const resource = (call) =>
    Effect.acquireRelease(Effect.promise(call), (value, exit) =>
      exit._tag === 'Failure' ? Effect.promise(() => release(value)) : Effect.void,
    );
  return { Effect, resource };
}

export const prepare = timing({
  tasks: {
    inputs,
    async gate() {
      const { and } = await gates();
      return () => and([first, second, third]);
    },
    async "Effect's all"() {
      const { all, promise, runPromise } = await effect();
      return () => runPromise(all([promise(first), promise(second), promise(third)], AT_ONCE));
    },
  },

  undoables: {
    inputs,
    async gate() {
      const { and, undoable } = await gates();
      return () =>
        and([undoable(first, release), undoable(second, release), undoable(third, release)]);
    },
    async "Effect's scoped acquireRelease"() {
      const { Effect, resource } = await resources();
      const { all, runPromise, scoped } = Effect;
      return () =>
        runPromise(scoped(all([resource(first), resource(second), resource(third)], AT_ONCE)));
    },
  },

  steps: {
    inputs,
    async gate() {
      const { atomic, step, undoable } = await import('nestjs-promise-logic');
      return () =>
        atomic(async () => [
          await step(undoable(first, release)),
          await step(undoable(second, release)),
          await step(undoable(third, release)),
        ]);
    },
    'an undo list in AsyncLocalStorage'() {
      const storage = new AsyncLocalStorage();
      async function step(call, undo) {
        const value = await call();
        storage.getStore().push(() => undo(value));
        return value;
      }
      async function atomic(fn) {
        const undos = [];
        try {
          return await storage.run(undos, fn);
        } catch (error) {
          for (const undo of undos.reverse()) await undo();
          throw error;
        }
      }
      return () =>
        atomic(async () => [
          await step(first, release),
          await step(second, release),
          await step(third, release),
        ]);
    },
    // In a process that has opened a scope, as the other two have.
    async "Effect's scoped acquireRelease"() {
      await (await import('nestjs-promise-logic')).atomic(first);
      const { Effect, resource } = await resources();
      const steps = Effect.gen(function* () {
        return [yield* resource(first), yield* resource(second), yield* resource(third)];
      });
      return () => Effect.runPromise(Effect.scoped(steps));
    },
  },
});
