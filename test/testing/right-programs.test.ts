// None of these may be flagged, under any two faults.
import { setTimeout as sleep } from 'node:timers/promises';
import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, jest, test } from '@jest/globals';
import {
  adaptiveHedge,
  allSettled,
  And,
  and,
  Atomic,
  atomic,
  consensus,
  detach,
  inputs,
  majority,
  MaxTimer,
  optional,
  or,
  race,
  step,
  stream,
  undoable,
  xor,
} from 'nestjs-promise-logic';
import { defer, NEVER } from 'rxjs';
import { never, unhandledIn } from '../support/async.js';
import { closeLater } from '../support/servers.js';
import { muteWarnings } from '../support/warnings.js';
import {
  backupCards,
  cards,
  explore,
  Ledger,
  mails,
  orders,
  paidOncePerOrder,
  reset,
  save,
  stock,
} from './support/shop.js';

muteWarnings();

const timeout = 30_000;
const pay = () => step(cards.write());
const read = async () => 'value';
const notify = () => mails.add('order-1');
const untilAborted = ({ signal }) => sleep(60_000, 'value', { signal });
const hedge = adaptiveHedge();
const tenant = new AsyncLocalStorage();

/** An atomic that pays, does `work`, and saves. */
const between = (work) => () =>
  atomic(async () => {
    await pay();
    await work();
    await save();
  });

/** An atomic that pays, saves, and then does `work`. */
const afterSaving = (work) => () =>
  atomic(async () => {
    await pay();
    await save();
    await work();
  });

class Checkout {
  @MaxTimer(timeout)
  @Atomic()
  async place() {
    await this.prepare();
    return this.save();
  }

  @And({ inputTimeout: timeout })
  prepare() {
    return inputs([cards.write(), stock.write(), read]);
  }

  @MaxTimer(timeout / 2)
  async save() {
    await sleep(1);
    return save();
  }

  @MaxTimer(timeout)
  @Atomic()
  async placeWithAudit() {
    await pay();
    void detach(() => step(notify)).catch(() => {});
    await sleep(2);
    return save();
  }
}

const PROGRAMS = {
  'a bare gate': () => and([cards.write(), stock.write()], { timeout }).then(save),
  'a bare gate of gates': () =>
    and([() => or([cards.write(), backupCards.write()]), step(stock.write())]).then(save),
  'a fallback': () =>
    atomic(async () => {
      await or([cards.write(), backupCards.write()], { concurrency: 1, inputTimeout: timeout });
      await save();
    }),
  'a fallback in a catch': () =>
    atomic(async () => {
      await pay().catch(() => step(backupCards.write()));
      await save();
    }),
  'a fallback of a plain write in a catch': () =>
    atomic(async () => {
      try {
        await step(() => cards.add('order-1'));
      } catch {
        await backupCards.add('order-1');
      }
      await save();
    }),
  'a fallback whose tasks are methods': () =>
    atomic(async () => {
      await or([async () => pay(), async () => step(backupCards.write())], { concurrency: 1 });
      await save();
    }),
  'a retry': () =>
    atomic(async () => {
      await pay().catch(() => step(cards.write('again')));
      await save();
    }),
  'a hedged write, which reads its tenant': () =>
    tenant.run('acme', () => {
      const backup = async () => step(backupCards.write(tenant.getStore().length));
      return atomic(() => or([cards.write(), backup], { hedge: timeout }).then(save));
    }),
  'an adaptive hedge, whose budget runs out': () =>
    or({ a: cards.write('a'), b: cards.write('b'), c: cards.write('c') }, { hedge }).then(save),
  'a race of writes': () => race([cards.write(), backupCards.write()]).then(save),
  'a xor of writes': () => xor([cards.write(), () => Promise.reject(new Error('No'))]).then(save),
  'a caught failure': between(() => step(notify).catch(() => {})),
  'a caught failure, thrown again as another': between(() =>
    step(read).catch((cause) => Promise.reject(new Error('No', { cause }))),
  ),
  'a caught inner atomic': between(() => atomic(() => step(read)).catch(() => {})),
  'a caught failure after the save': afterSaving(() => step(notify).catch(() => {})),
  'an optional': between(() => and({ read, offers: optional(read, [], { timeout }) })),
  'an optional after the save': afterSaving(() => step(optional(notify))),
  'an allSettled after the save': afterSaving(() => allSettled([notify, read])),
  'a save that is returned as a step': () =>
    atomic(async () => {
      await pay();
      return step(save);
    }),
  'a save that has an undo': () => atomic(() => and([cards.write(), orders.write()], { timeout })),
  'a task that gives an undoable': () =>
    and([() => cards.write(), () => read().then(() => stock.write())], { timeout }).then(save),
  'Observables, one of which never emits': () => {
    const cancel = () => cards.cancel('order-1');
    const charge = defer(() => cards.add('order-1'));
    const quote = () => or([defer(read), NEVER], { timeout });
    return and([undoable(charge, cancel, { onRejected: cancel }), quote]).then(save);
  },
  'a read that ends only when it is aborted': between(() => or([read, untilAborted], { timeout })),
  'a read that ignores its signal and never ends': between(() => or([read, never], { timeout })),
  'reads given as promises': between(() => or([step(read).then(read), sleep(1)])),
  'a consensus of reads': between(() => consensus([read, read, read], { inputTimeout: timeout })),
  'a stream': between(async () => {
    for await (const entry of stream([read, read], { timeout })) expect(entry.key).toBeLessThan(2);
  }),
  'undos that take a while': () => {
    const cancel = () => sleep(2).then(() => cards.cancel('order-1'));
    const charge = undoable(() => cards.add('order-1'), cancel, { onRejected: cancel });
    return and([charge, read]).then(save);
  },
  'an undo that uses a gate': () => {
    const cancel = () => step(() => cards.cancel('order-1'));
    const charge = undoable(() => cards.add('order-1'), cancel, { onRejected: cancel });
    return and([charge, read]).then(save);
  },
  'branches that run side by side': () =>
    atomic(async () => {
      await Promise.all([sleep(1).then(pay), step(stock.write())]);
      await save();
    }),
  'decorators, with a time limit on the save': () => new Checkout().place(),
  'a detached step under a time limit': () => new Checkout().placeWithAudit(),
};

test.each(Object.keys(PROGRAMS))('%s', async (name) => {
  let report;
  // A rollback logs that it gave up on a call that never ends.
  const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
  closeLater(() => logged.mockRestore());
  const check = ({ status }) => {
    paidOncePerOrder();
    expect(orders.size).toBe(status === 'fulfilled' ? 1 : 0);
    expect(stock.size).toBeLessThanOrEqual(orders.size);
  };
  // Short, so that the calls that never end are given up sooner.
  const hangTimeout = /ends/.test(name) ? 1000 : undefined;
  const unhandled = await unhandledIn(async () => {
    report = await explore(PROGRAMS[name], { check, depth: 2, hangTimeout });
  });
  expect(unhandled).toEqual([]);
  expect(report.runs).toBeGreaterThan(2);
});

test('a quorum that keeps its stragglers', async () => {
  const replicas = [new Ledger(), new Ledger(), new Ledger()];
  const copies = new Set();
  await explore(
    () =>
      majority(
        replicas.map((replica) => replica.write()),
        { stragglers: 'keep', inputTimeout: timeout },
      ),
    {
      depth: 2,
      before: () => (reset(), replicas.forEach(({ keys }) => keys.clear())),
      check({ status }) {
        copies.add(`${status} ${replicas.filter(({ size }) => size).length}`);
      },
    },
  );
  expect([...copies].sort()).toEqual(['fulfilled 2', 'fulfilled 3', 'rejected 0']);
});
