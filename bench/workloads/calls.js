import { timing } from './timing.js';

const gates = () => import('nestjs-promise-logic/gates');
const library = async (name) => (await import(name)).default;

/** Settled promises, made once, so that a round times the combinator and nothing else. */
function ready(size, fulfils = () => true) {
  const indexes = [...Array(size).keys()];
  const promises = indexes.map((i) => (fulfils(i) ? Promise.resolve(i) : Promise.reject(Error())));
  for (const promise of promises) promise.catch(() => {});
  return { promises, values: indexes.filter(fulfils) };
}

const allFulfil = (size) => ready(size);
const twoInThree = (size) => ready(size, (i) => i % 3 !== 1);
const allButTheLast = (size) => ready(size, (i) => i !== size - 1);

const fulfilled = (results) =>
  results.filter(({ status }) => status === 'fulfilled').map(({ value }) => value);

/** Runs every gate over several kinds of input, so that V8 cannot specialise the engine on one. */
async function exercise({ createPromiseLogic, undoable }) {
  const { not, stream, ...logic } = createPromiseLogic();
  const write = undoable(
    async () => 1,
    () => {},
  );
  const shapes = [
    () => twoInThree(3).promises,
    () => ({ a: Promise.resolve(1), b: 1, c: async () => 1 }),
    () => [write, () => logic.or([write]), Promise.resolve({ id: 1 })],
  ];
  for (let round = 0; round < 100; round++) {
    for (const shape of shapes) {
      for (const [name, gate] of Object.entries(logic)) {
        const options = /^(at|exactly)/.test(name) ? { count: 2 } : undefined;
        await gate(shape(), options).catch(() => {});
      }
      for await (const entry of stream(shape())) await not(entry.value).catch(() => {});
    }
  }
}

const JOBS = {
  and: {
    inputs: allFulfil,
    async gate({ promises }) {
      const { and } = await gates();
      return () => and(promises);
    },
    async 'gate, after all the others'({ promises }) {
      const all = await gates();
      await exercise(all);
      return () => all.and(promises);
    },
    'Promise.all':
      ({ promises }) =>
      () =>
        Promise.all(promises),
    async 'Promise.all, package loaded'({ promises }) {
      const { and } = await import('nestjs-promise-logic');
      await and(promises)
        .then()
        .finally(() => {});
      return () => Promise.all(promises).then((values) => values);
    },
    'Promise.all, package not loaded':
      ({ promises }) =>
      () =>
        Promise.all(promises).then((values) => values),
    async decorated({ promises }) {
      await import('reflect-metadata');
      const { And, inputs } = await import('nestjs-promise-logic');
      class Service {
        run() {
          return inputs(promises);
        }
      }
      const { prototype } = Service;
      const descriptor = Object.getOwnPropertyDescriptor(prototype, 'run');
      const decorated = Reflect.decorate([And()], prototype, 'run', descriptor);
      Object.defineProperty(prototype, 'run', decorated);
      const service = new Service();
      return () => service.run();
    },
  },

  named: {
    inputs: allFulfil,
    expected: () => ({ user: 0, cart: 1, offers: 2 }),
    async gate({ promises: [user, cart, offers] }) {
      const { and } = await gates();
      return () => and({ user, cart, offers });
    },
    'Promise.all':
      ({ promises }) =>
      async () => {
        const [user, cart, offers] = await Promise.all([promises[0], promises[1], promises[2]]);
        return { user, cart, offers };
      },
  },

  or: {
    inputs: allFulfil,
    expected: () => 0,
    async gate({ promises }) {
      const { or } = await gates();
      return () => or(promises);
    },
    'Promise.any':
      ({ promises }) =>
      () =>
        Promise.any(promises),
  },

  majority: {
    inputs: twoInThree,
    async gate({ promises }) {
      const { majority } = await gates();
      return () => majority(promises);
    },
    'allSettled and a filter':
      ({ promises }) =>
      async () => {
        const values = fulfilled(await Promise.allSettled(promises));
        if (values.length <= promises.length / 2) throw Error('No majority');
        return values;
      },
  },

  atLeast: {
    inputs: (size) => ({ ...allFulfil(size), count: (size >> 1) + 1 }),
    expected: ({ values, count }) => values.slice(0, count),
    async gate({ promises, count }) {
      const { atLeast } = await gates();
      return () => atLeast(promises, { count, early: true });
    },
    async 'p-some'({ promises, count }) {
      const pSome = await library('p-some');
      return () => pSome(promises, { count });
    },
    async Bluebird({ promises, count }) {
      const Bluebird = await library('bluebird');
      return () => Bluebird.some(promises, count);
    },
  },

  // The last input decides, so that failing early gives the gate no head start.
  failing: {
    inputs: allButTheLast,
    expected: () => true,
    async gate({ promises }) {
      const { and } = await gates();
      return async () => {
        try {
          return await and(promises);
        } catch (error) {
          return error instanceof Error;
        }
      };
    },
    'allSettled, a filter and an Error'({ promises }) {
      async function all() {
        const values = fulfilled(await Promise.allSettled(promises));
        if (values.length < promises.length) throw Error(`${values.length} fulfilled`);
        return values;
      }
      return async () => {
        try {
          return await all();
        } catch (error) {
          return error instanceof Error;
        }
      };
    },
  },

  timed: {
    inputs: allFulfil,
    async gate({ promises }) {
      const { and } = await gates();
      return () => and(promises).maxTimer(1000);
    },
    'Promise.race and a cleared timer':
      ({ promises }) =>
      async () => {
        let timer;
        const timeout = new Promise((_, reject) => {
          timer = setTimeout(() => reject(Error('Too slow')), 1000);
        });
        try {
          return await Promise.race([Promise.all(promises), timeout]);
        } finally {
          clearTimeout(timer);
        }
      },
    async 'p-timeout'({ promises }) {
      const pTimeout = await library('p-timeout');
      return () => pTimeout(Promise.all(promises), { milliseconds: 1000 });
    },
    async cockatiel({ promises }) {
      const { timeout, TimeoutStrategy } = await import('cockatiel');
      const policy = timeout(1000, TimeoutStrategy.Aggressive);
      return () => policy.execute(() => Promise.all(promises));
    },
  },

  tasks: {
    inputs(size) {
      const values = [...Array(size).keys()];
      return { values, tasks: values.map((value) => async () => value) };
    },
    async gate({ tasks }) {
      const { and } = await gates();
      return () => and(tasks, { concurrency: 16 });
    },
    async 'p-map'({ tasks }) {
      const pMap = await library('p-map');
      return () => pMap(tasks, (task) => task(), { concurrency: 16 });
    },
  },
};

// A gate looks inside each object, for an undoable that would never run.
function smallObjects(size) {
  const values = Array.from({ length: size }, (_, id) => ({ id, name: 'a', tags: ['b', 'c'] }));
  return { values, promises: values.map((value) => Promise.resolve(value)) };
}

export const prepare = timing({ ...JOBS, objects: { ...JOBS.and, inputs: smallObjects } });
