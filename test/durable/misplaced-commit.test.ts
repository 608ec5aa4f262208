// A journal.commit that comes at the wrong time or place must lose nothing in silence.
import { describe, expect, test } from '@jest/globals';
import { atomic, step, undoable } from 'nestjs-promise-logic';
import { advance, after, fail, reasonOf } from '../support/async.js';
import {
  finish,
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

const facts = async () => [standing(), await orders(), await rows()];

describe('two orders side by side in one atomic', () => {
  /** Each charges, makes a plain write, and goes on with its `rest`. */
  async function placeBoth(live, rests) {
    const reserved = new Set();
    const reserve = (id) =>
      undoable(
        () => reserved.add(id),
        () => reserved.delete(id),
      );
    const place = ([id, rest]) =>
      atomic(
        async () => {
          await step(live.write(id));
          await step(reserve(id));
          await after(10).then(rest);
        },
        { onUndoError() {} },
      );
    await finish(atomic(() => Promise.allSettled(Object.entries(rests).map(place))));
    await recovery();
    return [...reserved].sort();
  }

  test.each([
    ['in its transaction', (live) => after(50).then(() => live.save(fail))],
    ['before its transaction', () => after(200).then(fail)],
    ["while the other's is open", () => after(5).then(fail)],
  ])('one that fails %s is undone, and the other stands', async (_, rest) => {
    const live = await startReplica();
    const rests = { a: () => live.save(() => after(20)), b: () => rest(live) };
    expect(await placeBoth(live, rests)).toEqual(['a']);
    expect([await facts(), undos()]).toEqual([[['a'], 1, []], ['undo b']]);
    expect(live.warnings).toEqual([expect.stringMatching(/runs beside it.*detach\(/)]);
  });

  test("the other's commit does not delete an undo that has to be tried again", async () => {
    const live = await startReplica();
    live.onUndo.b = (apply, { attempt }) => (attempt === 1 ? fail() : apply());
    await placeBoth(live, { a: live.save, b: () => after(50).then(fail) });
    expect([await facts(), undos()]).toEqual([
      [['a'], 1, []],
      ['undo b', 'undo b'],
    ]);
  });

  test('one that throws after its own commit stands, and the log names its step', async () => {
    const live = await startReplica();
    const rests = { a: live.save, b: () => after(50).then(live.save).then(fail) };
    expect(await placeBoth(live, rests)).toEqual(['a', 'b']);
    expect(await facts()).toEqual([['a', 'b'], 2, []]);
    const [id] = [...world.standing].find(([, label]) => label === 'b');
    expect(live.warnings.filter((line) => line.includes(id))).toEqual([
      expect.stringMatching(/"write" .* stands though the work around it failed/),
    ]);
  });

  test('one that has no transaction, and returns, stands with the other', async () => {
    const live = await startReplica();
    expect(await placeBoth(live, { a: live.save, b: () => after(50) })).toEqual(['a', 'b']);
    expect(await facts()).toEqual([['a', 'b'], 1, []]);
  });
});

describe('a call that nobody awaited, and that its transaction refuses', () => {
  const ended = (message) => ({ query: () => fail(new Error(message)) });
  async function place({ write, journal }, tx) {
    await step(write('a'));
    void journal.commit(tx);
  }

  test('is not logged as undone while the work stands', async () => {
    const live = await startReplica();
    await finish(atomic(() => place(live, ended('Closed'))));
    expect([standing(), await rows()]).toEqual([['a'], []]);
    expect(live.errors).toEqual([expect.stringMatching(/steps stand if the atomic returns/)]);
  });

  describe.each([
    ['the atomic', atomic],
    ['an inner atomic', (fn) => atomic(() => atomic(fn))],
  ])('leaves the step to a person if %s throws', (_, run) => {
    test.each([
      ['dismiss', ['a']],
      ['retry', []],
    ])('who can %s it', async (action, stands) => {
      const live = await startReplica();
      const { reason } = await finish(run(() => place(live, ended('Closed')).then(() => fail())));
      await recovery();
      const [{ id, error }] = await live.journal.failed();
      expect([reason.message, undos()]).toEqual(['down', []]);
      expect(error).toMatch(/may have committed.*dismiss.*retry/);
      expect(live.errors.filter((line) => line.includes(id))).toHaveLength(1);
      await live.journal[action](id);
      await recovery();
      expect([standing(), await rows()]).toEqual([stands, []]);
    });
  });
});

test.each([0, 100])('work that comes %i ms after its atomic is told so', async (ms) => {
  const { write, save, warnings } = await startReplica();
  let late;
  await finish(
    atomic(async () => {
      await step(write('a'));
      late = [save, () => step(write('b'))].map((work) => reasonOf(after(ms).then(() => work())));
    }),
  );
  await advance(ms);
  for (const { message } of await Promise.all(late))
    expect(message).toMatch(/after its atomic had ended.*its steps stand.*Await the transaction/);
  expect(warnings.join()).toMatch(/journal.commit .* after its atomic had ended/);
  expect(await facts()).toEqual([['a'], 0, []]);
});

test('a savepoint that rolls the call back is named as the cause', async () => {
  const { write, db, journal, warnings } = await startReplica();
  const inSavepoint = async (tx) => {
    await tx.query('SAVEPOINT s');
    await journal.commit(tx);
    await tx.query('ROLLBACK TO s');
  };
  const { reason } = await finish(
    atomic(() => step(write('a')).then(() => db.transaction(inSavepoint))),
  );
  expect([reason.type, standing()]).toEqual(['JOURNAL_ERROR', []]);
  expect(reason.message).toMatch(/rolled back with its savepoint/);
  expect(warnings).toEqual([expect.stringMatching(/call journal.commit outside the savepoint/)]);
});
