// Every scenario is cut at every statement, in every way, and must come out whole or undone.
import { describe, expect, test } from '@jest/globals';
import { and, atomic, or, step, undoable } from 'nestjs-promise-logic';
import { advance, after, fail } from '../support/async.js';
import {
  finish,
  isPoll,
  LEASE,
  orders,
  reset,
  rows,
  standing,
  startReplica,
  useWorld,
  world,
} from './support/world.js';

useWorld();

// Few polls keep the many runs quick.
const start = () => startReplica({ pollInterval: LEASE });
const settle = (leases) => advance(leases * LEASE);

const lost = () => fail(new Error('Connection lost'));

const CUTS = {
  'the request is lost': () => lost(),
  'the reply is lost': (_, send) => send().then(lost),
  'the request arrives late': (_, send) => (after(50).then(send).catch(String), lost()),
  'the process dies before it': (replica) => ((replica.dead = true), lost()),
  'the process dies after it': (replica, send) => send().finally(() => (replica.dead = true)),
  'an outage begins before it': (replica) => (outage(replica, 10_000), lost()),
  'an outage takes its reply': (replica, send) => (outage(replica, 10_000), send().then(lost)),
  'a long outage takes its reply': (replica, send) => (
    outage(replica, 3 * LEASE),
    send().then(lost)
  ),
};

function outage(replica, ms) {
  replica.offline = true;
  setTimeout(() => (replica.offline = false), ms);
}

/** Cuts the replica's statement number `at`, not counting the polls that find nothing. */
function cutAt(replica, at, cut, counts = (text) => !isPoll(text)) {
  const state = { seen: 0, wasCut: false };
  replica.intercept = (text, send) => {
    if (!counts(text) || state.seen++ !== at) return send();
    state.wasCut = true;
    return cut(replica, send);
  };
  return state;
}

const declined = () => fail(new Error('declined'));

/** Each has the writes that stand if it commits, and whether a transaction decides. */
const SCENARIOS = {
  'steps together and in turn': {
    whole: ['a', 'b', 'c'],
    run: ({ write }, plain) =>
      atomic(async () => {
        await and([write('a'), write('b'), plain]);
        await step(write('c'));
      }),
  },
  'a function that throws': {
    run: ({ write }, plain) =>
      atomic(async () => {
        await and([write('a'), plain, write('b')], { concurrency: 1 });
        await declined();
      }),
  },
  'a loser that is still running at the commit': {
    whole: ['a'],
    run({ write, onRun }, plain) {
      onRun.b = (apply) => after(20).then(apply);
      return atomic(async () => {
        await step(plain);
        await or([write('a'), write('b')]);
      });
    },
  },
  'a caught failure whose write landed': {
    whole: ['c'],
    run({ write, onRun }, plain) {
      onRun.b = (apply) => (apply(), declined());
      return atomic(async () => {
        await and([write('a'), write('b')]).catch(() => {});
        await and([write('c'), plain]);
      });
    },
  },
  'a transaction inside': {
    whole: ['a', 'b'],
    saves: true,
    run: ({ write, save }, plain) =>
      atomic(async () => {
        await and([write('a'), write('b'), plain]);
        await save();
      }),
  },
  'a transaction inside, with a loser, and a throw afterwards': {
    whole: ['a'],
    saves: true,
    run({ write, save, onRun }, plain) {
      onRun.b = (apply) => after(20).then(apply);
      return atomic(async () => {
        await and([or([write('a'), write('b')]), plain]);
        await save();
        await declined();
      });
    },
  },
  'a transaction that rolls back': {
    saves: true,
    run: ({ write, save }, plain) =>
      atomic(async () => {
        await and([write('a'), write('b'), plain]);
        await save(declined);
      }),
  },
  'a transaction in an inner atomic that throws': {
    whole: ['a', 'b'],
    saves: true,
    run: ({ write, save }, plain) =>
      atomic(async () => {
        await and([write('a'), plain]);
        await atomic(async () => {
          await step(write('b'));
          await save();
          await declined();
        });
      }),
  },
};

describe.each(Object.entries(SCENARIOS))('%s', (_, { whole = [], saves, run }) => {
  test.each(Object.entries(CUTS))('at each statement: %s', async (kind, cut) => {
    for (let at = 0; ; at++) {
      const [live] = [await start(), await start()];
      const cutting = cutAt(live, at, cut);
      let plainStands = false;
      const plain = undoable(
        () => (plainStands = true),
        () => (plainStands = false),
      );
      const { status, reason } = await finish(run(live, plain));
      await settle(kind.includes('long') ? 7 : 4);

      const stands = standing().length > 0;
      expect({ at, standing: standing(), rows: await rows() }).toEqual({
        at,
        standing: stands ? whole : [],
        rows: [],
      });
      const facts = { at, stands };
      if (saves) expect(facts).toEqual({ at, stands: (await orders()) === 1 });
      if (!live.dead) {
        if (status === 'fulfilled') expect(facts).toEqual({ at, stands: true });
        else if (!saves && !/unknown/.test(reason.message))
          expect(facts).toEqual({ at, stands: false });
        if (!kind.includes('long')) expect(facts).toEqual({ at, stands: plainStands });
      }
      if (!cutting.wasCut) {
        expect(at).toBeGreaterThan(1);
        return expect(standing()).toEqual(whole);
      }
      await reset();
    }
  });
});

describe.each([
  ['abandoned steps', [], () => {}],
  ['steps that a transaction committed', ['a', 'b', 'c'], (live) => live.save()],
])('the recovery of %s', (_, whole, end) => {
  test.each(Object.entries(CUTS))('at each statement: %s', async (_, cut) => {
    for (let at = 0; ; at++) {
      const live = await start();
      await finish(
        atomic(async () => {
          await and([live.write('a'), live.write('b')]);
          await step(live.write('c'));
          await end(live);
          live.dead = true;
        }),
      );
      await settle(0.9);
      const cutting = cutAt(await start(), at, cut, () => true);
      await settle(2.5);
      const { wasCut } = cutting;
      await start();
      await settle(3);
      expect({ at, standing: standing(), rows: await rows() }).toEqual({
        at,
        standing: whole,
        rows: [],
      });
      if (!whole.length) {
        const firsts = [...new Set(world.calls.filter((call) => call.startsWith('undo')))];
        expect({ at, first: firsts[0] }).toEqual({ at, first: 'undo c' });
      }
      if (!wasCut) return expect(at).toBeGreaterThan(1);
      await reset();
    }
  });
});
