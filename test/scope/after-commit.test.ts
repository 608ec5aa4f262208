import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, jest, test } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import {
  afterCommit,
  and,
  atomic,
  Atomic,
  detach,
  or,
  PromiseLogicModule,
  step,
  undoable,
} from 'nestjs-promise-logic';
import { defer } from 'rxjs';
import { advance, after, fail, failAfter, useFakeTimers, watch } from '../support/async.js';
import { bootContext } from '../support/servers.js';
import { muteWarnings } from '../support/warnings.js';
import { writes } from '../support/writes.js';

muteWarnings();
useFakeTimers();

const ignore = () => {};

async function run(fn) {
  const { log, write } = writes();
  const mail = (name) => afterCommit(() => log.push(`mail ${name}`));
  atomic(() => fn({ mail, write, log })).then(
    () => log.push('returned'),
    () => log.push('threw'),
  );
  await advance(1000);
  return log.join(', ');
}

test.each([
  [
    'run in the order given, after the outermost commit',
    async ({ mail, write }) => {
      mail('1');
      await atomic(() => step(() => mail('2')));
      mail('3');
      await step(write('a', 5));
    },
    'do a, mail 1, mail 2, mail 3, returned',
  ],
  [
    'wait for a straggler, and are dropped if it fails',
    ({ mail, write }) => {
      jest.spyOn(console, 'error').mockImplementationOnce(ignore);
      const straggler = (name, end) => async () => {
        await step(write(name));
        mail(name);
        await after(20).then(() => mail(`${name} again`));
        return after(20).then(end);
      };
      return or([() => after(5), straggler('a', ignore), straggler('b', fail)], {
        stragglers: 'keep',
      });
    },
    'do a, do b, returned, mail a, mail a again, undo b',
  ],
  [
    'wait for an inner atomic that nobody awaited, and are dropped if it throws',
    async ({ mail, log }) => {
      atomic(() => (mail('kept'), after(10).then(() => log.push('saved'))));
      atomic(() => (mail('dropped'), failAfter(10))).catch(ignore);
    },
    'returned, saved, mail kept',
  ],
  ['never run after a throw', ({ mail }) => (mail('1'), fail()), 'threw'],
  [
    'are dropped with an inner atomic that throws',
    async ({ mail }) => {
      await atomic(() => (mail('inner'), fail())).catch(ignore);
      mail('outer');
    },
    'mail outer, returned',
  ],
  [
    'are dropped with a task that loses, before or after its call',
    ({ mail }) =>
      or([
        () => (mail('early loser'), after(20)),
        () => after(5).then(() => mail('winner')),
        () => after(20).then(() => mail('late loser')),
      ]),
    'mail winner, returned',
  ],
  [
    'are dropped with a task that had finished when its gate failed',
    ({ mail }) => and([() => mail('1'), failAfter(5)]).catch(ignore),
    'returned',
  ],
  [
    'are dropped with a nested gate that is unwanted and still runs',
    ({ mail }) => or([and([() => mail('1'), after(50)]), after(5)]),
    'returned',
  ],
  [
    'are dropped with a task however many gates follow it',
    ({ mail }) =>
      atomic(async () => {
        await step(() => mail('1'));
        for (let count = 0; count < 100; count++) await step(ignore);
        throw 'boom';
      }).catch(ignore),
    'returned',
  ],
  [
    'run at once when detached, or after the commit',
    async ({ mail }) => {
      detach(() => mail('detached'));
      void after(10).then(() => mail('late'));
    },
    'mail detached, returned, mail late',
  ],
  [
    'do not hold up the caller, and run outside the atomic',
    ({ write }) => afterCommit(() => after(5).then(() => step(write('a')))),
    'returned, do a',
  ],
  [
    'have their Observable subscribed to',
    ({ log }) => afterCommit(() => defer(async () => log.push('sent'))),
    'sent, returned',
  ],
])('callbacks %s', async (_, program, expected) => {
  expect(await run(program)).toBe(expected);
});

test('outside an atomic it runs at once, and anything but a function is refused', () => {
  const send = jest.fn();
  afterCommit(send);
  expect(send).toHaveBeenCalledTimes(1);
  expect(() => afterCommit(Promise.resolve())).toThrow('afterCommit: fn must be a function');
});

test('a call from the context of a failed atomic is dropped, with a warning', async () => {
  const log = await run(({ mail }) => (void after(10).then(() => mail('leaked')), fail()));
  expect(log).toBe('threw');
  expect(console.warn).toHaveBeenCalledWith('%s', expect.stringMatching(/dropped.*detach/));
});

test("it runs in the async context of the atomic's caller, and not of a transaction inside", async () => {
  const storage = new AsyncLocalStorage();
  const seen = jest.fn();
  const register = () => afterCommit(() => seen(storage.getStore()));
  await storage.run('request', () => atomic(() => storage.run('transaction', register)));
  expect(seen.mock.calls).toEqual([['request']]);
});

test("a failure goes to the app's log and changes nothing else, and a shutdown waits", async () => {
  const log = [];
  @Injectable()
  class Orders {
    @Atomic()
    async place() {
      afterCommit(() => fail(new Error('SMTP is down')));
      afterCommit(() => undoable(ignore, ignore));
      afterCommit(() => after(100).then(() => log.push('sent')));
      return 'order';
    }
  }
  const { app, errors } = await bootContext({
    imports: [PromiseLogicModule.forRoot()],
    providers: [Orders],
  });
  expect(await app.get(Orders).place()).toBe('order');
  watch(app.close().then(() => log.push('closed')));
  await advance(200);
  expect(log).toEqual(['sent', 'closed']);
  expect(errors).toEqual([
    'Orders.place: An afterCommit callback failed: Error: SMTP is down',
    expect.stringContaining('return step(undoable)'),
  ]);
});
