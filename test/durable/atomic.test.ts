import { describe, expect, jest, test } from '@jest/globals';
import { of, tap } from 'rxjs';
import { and, atomic, nor, or, PromiseLogicError, step, undoable } from 'nestjs-promise-logic';
import { Durable, DurableStep } from 'nestjs-promise-logic/durable';
import { advance, after, deferred, fail, never, watch } from '../support/async.js';
import {
  finish,
  isCommit,
  isPoll,
  isRenewal,
  isStore,
  LEASE,
  POLL,
  recovery,
  rows,
  standing,
  startReplica,
  undos,
  useWorld,
  world,
} from './support/world.js';

useWorld();

const own = ({ statements }) => statements.filter((text) => !isPoll(text));

describe('write ahead', () => {
  test('a step is stored before it runs, and gone once it has committed', async () => {
    const live = await startReplica();
    let seen, id;
    live.onRun.a = async (apply, context) => ((seen = await rows()), (id = context.id), apply());
    expect(await atomic(() => step(live.write('a')))).toBe('a');
    expect(seen).toMatchObject([{ id, name: 'write', input: '"a"', state: 'open' }]);
    expect(await rows()).toEqual([]);
    await recovery();
    expect(world.calls).toEqual(['run a']);
  });

  test('steps that start together cost one statement, and the commit another', async () => {
    const live = await startReplica();
    const { write } = live;
    await atomic(() => Promise.all([and([write('a'), write('b')]), step(write('c'))]));
    expect(own(live).map((text) => [isStore(text), isCommit(text)])).toEqual([
      [true, false],
      [false, true],
    ]);
  });

  test('an atomic with no durable step that starts costs no statement', async () => {
    const live = await startReplica();
    await atomic(() => step(async () => 1));
    await atomic(() => or([async () => 1, live.write('a')], { concurrency: 1 }));
    await advance(LEASE);
    expect(own(live)).toEqual([]);
  });

  test.each([
    ['step', (write, other) => step(write).then(other)],
    ['or', (write, other) => or([write, other], { concurrency: 1 })],
    ['nor', (write) => nor([write])],
  ])('a step that cannot be stored does not run, and ends its %s', async (_, gate) => {
    const live = await startReplica();
    const other = jest.fn();
    live.offline = true;
    const { reason } = await finish(atomic(() => gate(live.write('a'), other)));
    expect(reason).toBeInstanceOf(PromiseLogicError);
    expect(reason).toMatchObject({ type: 'JOURNAL_ERROR', cause: { message: 'Connection lost' } });
    expect(world.calls).toEqual([]);
    expect(other).not.toHaveBeenCalled();
  });

  test('a database that never answers is given up on', async () => {
    const live = await startReplica();
    live.intercept = never;
    const { reason } = await finish(atomic(() => step(live.write('a'))));
    expect(reason.type).toBe('JOURNAL_ERROR');
    expect(reason.cause.message).toMatch(/no answer in 10000 ms/);
  });

  test('a step that loses while it is being stored never runs', async () => {
    const live = await startReplica();
    live.intercept = (_, send) => after(10).then(send);
    const { value } = await finish(atomic(() => or([live.write('a'), async () => 'cached'])));
    await advance(100);
    expect([value, world.calls, await rows()]).toEqual(['cached', [], []]);
  });

  test('each use of one undoable is a step of its own', async () => {
    const live = await startReplica();
    const write = live.write('a');
    await atomic(() => and([write, write]));
    await finish(atomic(() => step(write).then(fail)));
    expect(standing()).toEqual(['a', 'a']);
  });

  test('run and undo each get the input as it was given', async () => {
    const seen = [];
    @Durable('list')
    class List extends DurableStep {
      run = (input) => seen.push(input.items.splice(0));
      undo = (input) => seen.push(input.items);
    }
    const { app } = await startReplica({ providers: [List] });
    const input = { items: [1] };
    const list = app.get(List).with(input);
    input.items.push(2);
    await finish(atomic(() => step(list).then(fail)));
    expect(seen).toEqual([[1], [1]]);
  });

  test('an Observable from run or undo is subscribed to', async () => {
    const seen = [];
    @Durable('cold')
    class Cold extends DurableStep {
      run = () => of('ran').pipe(tap((value) => seen.push(value)));
      undo = () => of('undone').pipe(tap((value) => seen.push(value)));
    }
    const { app } = await startReplica({ providers: [Cold] });
    const { reason } = await finish(atomic(() => step(app.get(Cold).with()).then(fail)));
    expect([reason, seen]).toEqual(['ran', ['ran', 'undone']]);
  });
});

describe('in the live process', () => {
  test('a throw undoes durable and plain steps once each, newest first', async () => {
    const { write } = await startReplica();
    const error = new Error('declined');
    const { reason } = await finish(
      atomic(async () => {
        await step(write('a'));
        await step(undoable(String, () => world.calls.push('undo plain')));
        await step(write('b'));
        throw error;
      }),
    );
    expect(reason).toBe(error);
    expect(await rows()).toEqual([]);
    await recovery();
    expect(undos()).toEqual(['undo b', 'undo plain', 'undo a']);
  });

  test('a run that rejects is undone at once, and again a lease later', async () => {
    const live = await startReplica();
    live.onRun.a = (apply) => (setTimeout(apply, 5000), fail(new Error('timed out')));
    const { reason } = await finish(atomic(() => step(live.write('a'))));
    expect([reason.message, undos()]).toEqual(['timed out', ['undo a']]);
    await advance(LEASE - 1);
    expect([standing(), undos()]).toEqual([['a'], ['undo a']]);
    await advance(POLL);
    expect([standing(), undos(), await rows()]).toEqual([[], ['undo a', 'undo a'], []]);
  });

  test('an undo that fails is reported, and left to the journal', async () => {
    const live = await startReplica();
    const onUndoError = jest.fn();
    const attempts = [];
    live.onUndo.a = (apply, { attempt }) => (attempts.push(attempt) < 2 ? fail() : apply());
    await finish(atomic(() => step(live.write('a')).then(fail), { onUndoError }));
    expect(onUndoError.mock.calls).toMatchObject([[{ message: 'down' }, expect.anything(), 'a']]);
    expect(await live.journal.counts()).toEqual({ open: 0, undoing: 1, failed: 0 });
    await recovery();
    expect([attempts, standing(), await rows()]).toEqual([[1, 2], [], []]);
  });

  test('a loser that an outer gate dropped is undone through a crash', async () => {
    const [live] = [await startReplica(), await startReplica()];
    live.onUndo.a = never;
    live.onRun.b = (apply) => (apply(), never());
    const winner = () => after(10).then(() => step(live.write('c')));
    await finish(atomic(() => or([and([live.write('a'), live.write('b')]), winner])));
    live.dead = true;
    await recovery();
    expect(standing()).toEqual(['c']);
  });

  test('a run that never ends is left to recovery after undoTimeout', async () => {
    const live = await startReplica();
    const late = deferred();
    live.onRun.a = (apply) => (apply(), late.promise.then(apply));
    const work = () => and([live.write('a'), () => after(10).then(fail)]);
    await finish(atomic(work, { undoTimeout: 2000, onUndoError() {} }));
    await advance(POLL);
    expect(standing()).toEqual([]);
    await recovery();
    expect(await rows()).toEqual([]);

    live.onUndo.a = never;
    late.resolve();
    await advance(100);
    expect(standing()).toEqual(['a']);
    live.dead = true;
    await startReplica();
    await recovery();
    expect(standing()).toEqual([]);
  });
});

describe('a step that still runs at the commit', () => {
  async function straggle(end) {
    const [live] = [await startReplica(), await startReplica()];
    live.onRun.b = (apply) => after(1000).then(apply).then(end);
    const work = () => or([live.write('a'), live.write('b')], { stragglers: 'keep' });
    await finish(atomic(work));
    expect(await rows()).toEqual([]);
    return live;
  }

  test('stands with it', async () => {
    await straggle(() => {});
    await recovery();
    expect([standing(), undos()]).toEqual([['a', 'b'], []]);
  });

  test('goes back into the journal if it rejects', async () => {
    const live = await straggle(fail);
    live.onUndo.b = never;
    await advance(1100);
    live.dead = true;
    await recovery();
    expect([standing(), await rows()]).toEqual([['a'], []]);
  });

  test('goes back once the database is there again', async () => {
    const live = await straggle(fail);
    live.onUndo.b = () => fail();
    live.offline = true;
    await advance(LEASE);
    live.offline = false;
    await advance(POLL);
    live.dead = true;
    await recovery();
    expect(standing()).toEqual(['a']);
  });

  test('is logged by its id if the app closes before it can go back', async () => {
    const live = await straggle(fail);
    live.onUndo.b = () => fail();
    live.offline = true;
    await advance(1100);
    await live.close();
    const [, id] = world.standing.keys();
    expect(live.errors.at(-1)).toContain(`recorded "write" (id ${id})`);
  });

  test('is undone if a gate that nobody awaited fails later', async () => {
    const [live] = [await startReplica(), await startReplica()];
    live.onUndo.a = never;
    await finish(
      atomic(async () => void and([live.write('a'), () => after(1000).then(fail)]).catch(String)),
    );
    expect([standing(), await rows()]).toEqual([['a'], []]);
    await advance(1100);
    live.dead = true;
    await recovery();
    expect(standing()).toEqual([]);
  });

  test('is the last: a later one of its gate is refused', async () => {
    const { write } = await startReplica();
    let gate;
    await atomic(async () => {
      gate = watch(and([write('a'), () => after(10), write('b')], { concurrency: 1 }));
    });
    await advance(100);
    expect(gate.reason.message).toMatch(/"write" cannot start: its atomic has ended/);
    expect([world.calls, await rows()]).toEqual([['run a', 'undo a'], []]);
  });
});

describe('leases', () => {
  test('one statement renews them all, for as long as the work takes', async () => {
    const [live] = [await startReplica(), await startReplica()];
    live.onRun.slow = (apply) => after(4 * LEASE).then(apply);
    const all = watch(Promise.all([1, 2, 3].map(() => atomic(() => step(live.write('slow'))))));
    await advance(LEASE / 4);
    expect(live.statements.filter(isRenewal)).toHaveLength(1);
    await advance(4 * LEASE);
    expect([all.status, standing().length, undos()]).toEqual(['fulfilled', 3, []]);
  });

  test('a renewal that finds one lost cancels the atomic, which undoes its steps again', async () => {
    const [live] = [await startReplica(), await startReplica()];
    const wait = ({ signal }) => new Promise((_, reject) => (signal.onabort = reject));
    const result = watch(atomic(() => step(live.write('a')).then(() => step(wait))));
    await advance(10);
    live.offline = true;
    await recovery();
    expect([result.status, undos().length]).toEqual(['pending', 2]);
    live.offline = false;
    await advance(LEASE / 4);
    expect(result.reason).toMatchObject({
      type: 'JOURNAL_ERROR',
      message: expect.stringMatching(/lease/),
    });
    expect([undos().length, await rows()]).toEqual([3, []]);
  });

  test.each([
    ['while recovery holds its rows', LEASE + 2 * POLL],
    ['after recovery has been and gone', 3 * LEASE],
  ])('a run that lands %s is undone, and nothing commits', async (_, silence) => {
    const [live] = [await startReplica(), await startReplica()];
    live.onRun.b = async (apply) => {
      live.offline = true;
      await after(silence + 1);
      live.offline = false;
      apply();
    };
    // Had it sent a commit, the lost reply would have hidden what became of the rows.
    live.intercept = (text, send) => (isCommit(text) ? send().then(fail) : send());
    const { reason } = await finish(atomic(() => and([live.write('a'), live.write('b')])));
    expect(reason.message).toMatch(/lease .* was lost/);
    expect([standing(), await rows()]).toEqual([[], []]);
  });

  test('a commit that is held up past the lease takes none of its steps', async () => {
    const live = await startReplica({ name: ['write', 'rare'], lease: 2000, pollInterval: 1e6 });
    await startReplica({ pollInterval: 100 });
    live.intercept = (text, send) => {
      if (isRenewal(text)) return fail();
      return isCommit(text) ? after(1500).then(send) : send();
    };
    const work = () => and([live.write('a'), live.write('b', 1), () => after(1000)]);
    const { reason } = await finish(atomic(work));
    expect([reason.type, standing()]).toEqual(['JOURNAL_ERROR', []]);
  });

  test('a step does not start in an atomic whose lease was lost unnoticed', async () => {
    const [live] = [await startReplica(), await startReplica()];
    const { reason } = await finish(
      atomic(async () => {
        await step(live.write('a'));
        live.offline = true;
        await after(2 * LEASE + 1);
        live.offline = false;
        await step(live.write('b'));
      }),
    );
    await advance(0);
    expect([reason.type, world.calls.includes('run b')]).toEqual(['JOURNAL_ERROR', false]);
    expect(await rows()).toEqual([]);
  });

  test('a lease that ran out, but that nobody took, still commits', async () => {
    const live = await startReplica();
    const { status } = await finish(
      atomic(async () => {
        await step(live.write('a'));
        live.offline = true;
        await after(2 * LEASE + 1);
        live.offline = false;
      }),
    );
    expect([status, standing(), await rows()]).toEqual(['fulfilled', ['a'], []]);
  });
});

describe('atomics at the same time', () => {
  test('share their statements, and each gets its own verdict', async () => {
    const live = await startReplica();
    const claim = (label) =>
      world.db.query("UPDATE promise_logic_undo SET state = 'undoing' WHERE input = $1", [
        `"${label}"`,
      ]);
    const claimed = deferred();
    const place = (order) =>
      atomic(() => and([1, 2].map((part) => live.write(order + part))).then(() => claimed.promise));
    const outcomes = Promise.allSettled(['a', 'b', 'c'].map(place));
    await advance(0);
    claimed.resolve(await claim('b2'));
    const { value } = await finish(outcomes);
    expect(value.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
    expect([standing(), await rows()]).toEqual([['a1', 'a2', 'c1', 'c2'], []]);
    expect([isStore, isCommit].map((is) => live.statements.filter(is).length)).toEqual([1, 1]);
  });

  test('do not wait for a statement that hangs', async () => {
    const live = await startReplica();
    let stores = 0;
    live.intercept = (text, send) => (isStore(text) && !stores++ ? never() : send());
    const stuck = watch(atomic(() => step(live.write('a'))));
    await advance(1);
    const other = watch(atomic(() => step(live.write('b'))));
    await advance(5);
    expect([stuck.status, other.status]).toEqual(['pending', 'fulfilled']);
  });
});

describe('a commit with no answer', () => {
  test('is sent again, and the caller gets its value', async () => {
    const live = await startReplica();
    let lost = 0;
    live.intercept = (text, send) => (isCommit(text) && !lost++ ? send().then(fail) : send());
    expect(await finish(atomic(() => step(live.write('a'))))).toMatchObject({ value: 'a' });
  });

  test.each([
    ['landed', (send) => send().then(fail), ['a']],
    ['did not land', () => fail(), []],
  ])('that %s says that the outcome is unknown', async (_, lose, stands) => {
    const live = await startReplica();
    live.intercept = (text, send) => (isCommit(text) ? lose(send) : send());
    const { reason } = await finish(atomic(() => step(live.write('a'))));
    expect(reason.type).toBe('JOURNAL_ERROR');
    expect(reason.message).toMatch(/unknown whether the work was committed/);
    await advance(100);
    expect([standing(), await rows()]).toEqual([stands, []]);
  });
});
