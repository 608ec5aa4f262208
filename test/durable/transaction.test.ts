import { describe, expect, test } from '@jest/globals';
import { and, atomic, detach, or, step, undoable } from 'nestjs-promise-logic';
import { advance, after, deferred, fail, never, reasonOf } from '../support/async.js';
import {
  finish,
  LEASE,
  orders,
  recovery,
  rows,
  standing,
  startReplica,
  undos,
  useWorld,
  world,
} from './support/world.js';

useWorld();

const facts = async () => ({ standing: standing(), orders: await orders(), rows: await rows() });
const SAVED = { standing: ['a'], orders: 1, rows: [] };
const UNDONE = { standing: [], orders: 0, rows: [] };

describe('a transaction inside the atomic', () => {
  test('that commits leaves nothing in the journal', async () => {
    const { write, save } = await startReplica();
    const { value } = await finish(atomic(() => step(write('a')).then(() => save().then(() => 7))));
    expect([value, await facts()]).toEqual([7, SAVED]);
  });

  test('that commits stands, though the function throws afterwards', async () => {
    const { write, save } = await startReplica();
    const error = new Error('afterwards');
    const { reason } = await finish(
      atomic(async () => {
        await step(write('a'));
        await save();
        throw error;
      }),
    );
    await recovery();
    expect(reason).toBe(error);
    expect(await facts()).toEqual(SAVED);
  });

  test('that rolls back undoes the steps, though the function returns', async () => {
    const { write, save } = await startReplica();
    const { reason } = await finish(
      atomic(async () => {
        await step(write('a'));
        await save(fail).catch(() => {});
      }),
    );
    expect(reason.type).toBe('JOURNAL_ERROR');
    expect(reason.message).toMatch(/did not commit/);
    expect(await facts()).toEqual(UNDONE);
  });

  test('can be tried again', async () => {
    const { write, save } = await startReplica();
    const { status } = await finish(
      atomic(async () => {
        await step(write('a'));
        await save(fail).catch(() => save());
      }),
    );
    expect([status, await facts()]).toEqual(['fulfilled', SAVED]);
  });

  test('that is rolled back to a savepoint before journal.commit commits no step', async () => {
    const { write, db, journal } = await startReplica();
    await finish(
      atomic(async () => {
        await step(write('a'));
        await db.transaction(async (tx) => {
          await tx.query('SAVEPOINT s');
          await journal.commit(tx);
          await tx.query('ROLLBACK TO s');
        });
      }),
    );
    expect(await facts()).toEqual(UNDONE);
  });

  test('stands if the function runs on for leases, while recovery tidies up', async () => {
    const [{ write, save }] = [await startReplica(), await startReplica()];
    const { status } = await finish(
      atomic(async () => {
        await step(write('a'));
        await save();
        await step(() => after(3 * LEASE));
      }),
    );
    expect([status, undos(), await facts()]).toEqual(['fulfilled', [], SAVED]);
  });

  test('cannot commit once the lease is lost, even if it swallows the error', async () => {
    const [live] = [await startReplica(), await startReplica()];
    let refusal;
    const { reason } = await finish(
      atomic(async () => {
        await step(live.write('a'));
        live.offline = true;
        await after(3 * LEASE + 1);
        live.offline = false;
        await live.db.transaction(async (tx) => {
          await tx.query('INSERT INTO orders DEFAULT VALUES');
          refusal = await reasonOf(live.journal.commit(tx));
        });
      }),
    );
    expect(refusal.message).toMatch(/lease .* was lost/);
    expect([reason.type, await facts()]).toEqual(['JOURNAL_ERROR', UNDONE]);
  });

  test.each([
    ['commits', () => {}, true],
    ['rolls back', fail, false],
  ])('that %s decides for plain undoables too', async (_, rest, expected) => {
    const { save } = await startReplica();
    let stands;
    const plain = undoable(
      () => (stands = true),
      () => (stands = false),
    );
    await finish(atomic(() => step(plain).then(() => save(rest).finally(fail))));
    expect([stands, await rows()]).toEqual([expected, []]);
  });

  test.each([
    ['commits', () => {}, ['before']],
    ['rolls back', fail, []],
  ])('that %s does so in an inner atomic that then throws', async (_, rest, expected) => {
    const { save } = await startReplica();
    const stands = new Set();
    const plain = (id) =>
      undoable(
        () => stands.add(id),
        () => stands.delete(id),
      );
    async function place() {
      await step(plain('before'));
      await save(rest);
      await step(plain('after'));
      await fail();
    }
    await finish(atomic(() => atomic(place)));
    expect([...stands]).toEqual(expected);
  });

  test.each([
    ['commits', async () => {}, 'fulfilled', SAVED],
    ['rolls back', fail, 'rejected', UNDONE],
  ])('that %s decides, though journal.commit is not awaited', async (_, rest, expected, state) => {
    const { write, journal, db, warnings } = await startReplica();
    const { status } = await finish(
      atomic(async () => {
        await step(write('a'));
        await db.transaction(async (tx) => {
          await tx.query('INSERT INTO orders DEFAULT VALUES', []);
          // Its second statement comes after the transaction's end.
          let sent = 0;
          const query = (...args) => after(sent++ && 50).then(() => tx.query(...args));
          const committing = journal.commit({ query });
          if (expected === 'rejected') committing.catch(() => {});
          await after(10).then(rest);
        });
      }),
    );
    await recovery();
    expect([status, await facts()]).toEqual([expected, state]);
    expect(/await the call/.test(warnings.join())).toBe(expected === 'fulfilled');
  });

  test('is refused while a step that was only awaited has not run', async () => {
    const { write, save } = await startReplica();
    const { reason } = await finish(
      atomic(async () => {
        await step(write('a'));
        await Promise.all([write('b'), write('c')]);
        await save();
      }),
    );
    expect(reason.message).toMatch(/awaited a Write\.with\(\.\.\.\) that never ran.*Promise\.all/);
    expect(await facts()).toEqual(UNDONE);
  });

  test('leaves a later step to an atomic that is detached', async () => {
    const { write, save } = await startReplica();
    const later = () => detach(() => atomic(() => step(write('b'))));
    await finish(
      atomic(() =>
        step(write('a'))
          .then(() => save())
          .then(later),
      ),
    );
    expect(await facts()).toEqual({ ...SAVED, standing: ['a', 'b'] });
  });

  test('refuses a durable step afterwards', async () => {
    const { write, save } = await startReplica();
    const { reason } = await finish(
      atomic(async () => {
        await step(write('a'));
        await save();
        await step(write('b'));
      }),
    );
    expect(reason.message).toMatch(/cannot start after journal\.commit/);
    expect([world.calls, await facts()]).toEqual([['run a'], SAVED]);
  });

  test('does not save a straggler that rejects afterwards', async () => {
    const [live] = [await startReplica(), await startReplica()];
    live.onRun.b = (apply) => after(10).then(apply).then(fail);
    live.onUndo.b = never;
    await finish(
      atomic(async () => {
        await or([live.write('a'), live.write('b')], { stragglers: 'keep' });
        await live.save();
        await after(100);
        live.dead = true;
      }),
    );
    await recovery();
    expect(await facts()).toEqual(SAVED);
  });
});

describe.each([
  ['commits', () => {}, SAVED],
  ['rolls back', () => fail(), UNDONE],
])('a transaction that is still open, on the only connection, and later %s', (_, end, expected) => {
  /** Opens once the steps are stored, and ends only after `work` has. */
  async function around(live, work) {
    const ended = deferred();
    let transaction;
    const open = () =>
      new Promise((joined) => (transaction = live.save(() => (joined(), ended.promise.then(end)))));
    const startedAt = Date.now();
    const outcome = await finish(work(open));
    expect(Date.now() - startedAt).toBeLessThan(1500);
    expect(undos()).toEqual([]);
    ended.resolve();
    await finish(transaction);
    await advance(100);
    return outcome;
  }

  test('decides after the function has returned', async () => {
    const live = await startReplica();
    const work = (open) => atomic(() => step(live.write('a')).then(open).then(String));
    expect((await around(live, work)).status).toBe('fulfilled');
    expect(await facts()).toEqual(expected);
  });

  test('decides after the function has thrown', async () => {
    const live = await startReplica();
    const work = (open) => atomic(() => step(live.write('a')).then(open).then(fail));
    expect((await around(live, work)).reason.message).toBe('down');
    expect(await facts()).toEqual(expected);
  });

  test('decides after an inner atomic has thrown', async () => {
    const live = await startReplica();
    const work = (open) =>
      atomic(() => atomic(() => step(live.write('a')).then(open).then(fail)).catch(String));
    await around(live, work);
    expect(await facts()).toEqual(expected);
  });
});

test('a step inside a transaction that holds the only connection is refused in time', async () => {
  const { write, db } = await startReplica();
  const { reason } = await finish(db.transaction(() => atomic(() => and([write('a')]))));
  expect(reason.cause.message).toMatch(/needs a connection of its own/);
  await recovery();
  expect([world.calls.includes('run a'), await rows()]).toEqual([false, []]);
});

test('journal.commit refuses what is no transaction, and commits nothing', async () => {
  const { write, journal, db } = await startReplica();
  const commitWith = async (tx) =>
    (await finish(atomic(() => step(write('a')).then(() => journal.commit(tx))))).reason.message;
  expect(await commitWith(db)).toMatch(/tx is not in a transaction/);
  expect(await commitWith({ query: async () => [] })).toMatch(/tx gave no rows/);
  expect(await commitWith({})).toMatch(/tx must be an object with query/);
  await expect(journal.commit(db)).rejects.toThrow(/journal.commit must run inside an atomic/);
  expect(await facts()).toEqual(UNDONE);
});
