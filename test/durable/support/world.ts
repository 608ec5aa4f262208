// Replicas on one PGlite. Its clock is JavaScript's, so fake timers move the database's time too.
import { afterAll, afterEach, beforeAll, beforeEach, jest } from '@jest/globals';
import { PromiseLogicModule } from 'nestjs-promise-logic';
import { Durable, DurableStep, DurableUndoModule, UndoJournal } from 'nestjs-promise-logic/durable';
import { advance, watch } from '../../support/async.js';
import { emptyPGlite } from '../../support/pglite.js';
import { bootContext, recordingLogger } from '../../support/servers.js';

export const LEASE = 30_000;
export const POLL = 5000;

export const world = {
  db: undefined,
  /** The writes that stand upstream, by step id. It keeps no record of an undo that came first. */
  standing: new Map(),
  /** `run a`, `undo a` and so on, in order. */
  calls: [],
};

const apps = [];
// Nest has one logger for all the apps of a process.
let log;

export async function reset() {
  const closing = Promise.all(apps.splice(0).map((app) => app.close()));
  await finish(closing);
  jest.clearAllTimers();
  await world.db.exec('DELETE FROM promise_logic_undo; DELETE FROM orders');
  world.standing.clear();
  world.calls.length = 0;
}

export function useWorld() {
  beforeAll(async () => {
    world.db = await emptyPGlite();
    await world.db.exec('CREATE TABLE orders (id serial)');
  }, 120_000);
  afterAll(() => world.db.close());
  beforeEach(() => {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
    log = recordingLogger();
    jest.spyOn(console, 'error').mockImplementation((_, line) => log.errors.push(line));
  });
  afterEach(async () => {
    await reset();
    jest.useRealTimers();
    jest.restoreAllMocks();
  });
}

/** Lets time pass until `promise` has settled, and gives `{ status, value, reason }`. */
export async function finish(promise) {
  const state = watch(promise);
  await advance(0);
  for (let waited = 0; state.status === 'pending'; waited += 100) {
    if (waited > 300_000) throw new Error('It never settled');
    await advance(100);
  }
  return state;
}

/** Long enough for a lease to run out, and for both undos that follow. */
export const recovery = () => advance(2 * LEASE + 4 * POLL);

export const standing = () => [...world.standing.values()].sort();
export const undos = () => world.calls.filter((call) => call.startsWith('undo'));
export const rows = async () => (await world.db.query('SELECT * FROM promise_logic_undo')).rows;
export const orders = async () => (await world.db.query('SELECT * FROM orders')).rows.length;

/** One process's way to the database. `intercept(text, send)` can lose, delay or repeat a statement. */
function connect(replica) {
  const pass = async (text, send) => {
    if (replica.dead || replica.offline) throw new Error('Connection lost');
    replica.statements.push(text);
    const result = await replica.intercept(text, send);
    if (replica.dead) throw new Error('Connection lost');
    return result;
  };
  const wrap = (db) => ({ query: (text, values) => pass(text, () => db.query(text, values)) });
  return {
    ...wrap(world.db),
    async transaction(work) {
      let commit, rollback, ended;
      const tx = await new Promise((opened) => {
        ended = world.db.transaction((tx) => {
          opened(tx);
          return new Promise((...ends) => ([commit, rollback] = ends));
        });
      });
      try {
        const value = await work(wrap(tx));
        await pass('COMMIT', () => (commit(), ended));
        return value;
      } finally {
        rollback();
        await ended.catch(() => {});
      }
    },
  };
}

export const isPoll = (text) => text.includes('pg_try_advisory_xact_lock');
export const isStore = (text) => /INSERT[^]*'open', now/.test(text);
export const isCommit = (text) => text.includes('AS committed');
export const isRenewal = (text) => text.includes('renewed');

/**
 * A process with one durable step, `write(label)`. `onRun` and `onUndo` hold, by label, what happens
 * in place of the plain call. Once `dead`, nothing that it does reaches the database or an upstream.
 */
export async function startReplica({ name = 'write', observers, providers = [], ...options } = {}) {
  const replica = {
    dead: false,
    offline: false,
    statements: [],
    intercept: (_, send) => send(),
    onRun: {},
    onUndo: {},
  };
  const call = async (what, hooks, label, context, effect) => {
    const alive = () => {
      if (replica.dead) throw new Error('Dead');
    };
    alive();
    world.calls.push(`${what} ${label}`);
    const apply = () => (alive(), void effect());
    await (hooks[label] ? hooks[label](apply, context) : apply());
    alive();
    return label;
  };

  const stepNamed = (name) => {
    @Durable(name)
    class Write extends DurableStep {
      run(label, context) {
        const effect = () => world.standing.set(context.id, label);
        return call('run', replica.onRun, label, context, effect);
      }
      undo(label, context) {
        const effect = () => world.standing.delete(context.id);
        return call('undo', replica.onUndo, label, context, effect);
      }
    }
    return Write;
  };

  const steps = [name].flat().map(stepNamed);
  const db = connect(replica);
  const { app } = await bootContext({
    imports: [
      DurableUndoModule.forRoot({ db, pollInterval: POLL, ...options }),
      ...(observers ? [PromiseLogicModule.forRoot({ observers })] : []),
    ],
    providers: [...steps, ...providers],
  });
  app.useLogger(log.logger);
  apps.push(app);
  await advance(0);
  replica.statements.length = 0;
  const journal = app.get(UndoJournal);
  return Object.assign(replica, log, {
    app,
    db,
    journal,
    write: (label, index = 0) => app.get(steps[index]).with(label),
    save: (rest = async () => {}) =>
      db.transaction(async (tx) => {
        await tx.query('INSERT INTO orders DEFAULT VALUES', []);
        await journal.commit(tx);
        await rest(tx);
      }),
    close: () => finish(apps.splice(apps.indexOf(app), 1)[0].close()),
  });
}
