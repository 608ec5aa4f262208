// With a journal, `afterCommit` runs only once the work is known to have committed.
import { describe, expect, jest, test } from '@jest/globals';
import { afterCommit, atomic, step } from 'nestjs-promise-logic';
import { advance, after, deferred, fail } from '../support/async.js';
import {
  finish,
  isCommit,
  LEASE,
  orders,
  recovery,
  standing,
  startReplica,
  useWorld,
} from './support/world.js';

useWorld();

/** Runs a step and then `rest`, and gives the function that was to run after the commit. */
async function place(live, rest = () => {}) {
  const mail = jest.fn();
  await finish(atomic(() => step(live.write('a')).then(() => (afterCommit(mail), rest()))));
  return mail;
}

describe('with a transaction', () => {
  test.each([
    ['commits', (live) => live.save(), 1],
    ['commits, though the function then throws', (live) => live.save().then(() => fail()), 1],
    ['rolls back, though the function returns', (live) => live.save(fail).catch(() => {}), 0],
  ])('that %s', async (_, rest, times) => {
    const live = await startReplica();
    const mail = await place(live, () => rest(live));
    await recovery();
    expect([mail.mock.calls.length, await orders()]).toEqual([times, times]);
  });

  test.each([
    ['commits', (end) => end.resolve(), 1],
    ['rolls back', (end) => end.reject(new Error('refused')), 0],
    [
      'outlasts the app',
      (end, live) => live.close().then(() => end.resolve((live.dead = true))),
      0,
    ],
  ])('that is still open, and later %s', async (_, close, times) => {
    const live = await startReplica();
    const end = deferred();
    const open = () =>
      new Promise((joined) => void live.save(() => (joined(), end.promise)).catch(() => {}));
    const mail = await place(live, open);
    await advance(1000);
    expect(mail).not.toHaveBeenCalled();
    await close(end, live);
    await advance(LEASE);
    expect(mail).toHaveBeenCalledTimes(times);
  });
});

// After a whole lease, rows that are gone may have been undone by another replica.
test.each([
  ['landed, as is learned within the lease', true, LEASE / 2, 1],
  ['did not land', false, LEASE / 2, 0],
  ['landed, as cannot be learned after the lease', true, 4 * LEASE, 0],
  ['did not land, and was recovered', false, 4 * LEASE, 0],
])('a commit with no answer that %s', async (_, lands, outage, times) => {
  const [live] = [await startReplica(), await startReplica()];
  live.intercept = (text, send) => {
    if (!isCommit(text)) return send();
    live.offline = true;
    void after(outage).then(() => (live.offline = false));
    return lands ? send().then(() => fail()) : fail();
  };
  const mail = await place(live);
  await advance(outage + LEASE);
  expect([mail.mock.calls.length, standing()]).toEqual([times, lands ? ['a'] : []]);
});
