// The mistakes that need no journal. Each is found, with its remedy, and its correction passes.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { afterCommit, and, Atomic, atomic, or, step, undoable } from 'nestjs-promise-logic';
import { muteWarnings } from '../support/warnings.js';
import {
  backupCards,
  cards,
  explore,
  failureOf,
  idsOf,
  mails,
  orders,
  paidOncePerOrder,
  remedyOf,
  save,
  stock,
  warningsOf,
} from './support/shop.js';

muteWarnings();

const pay = (options) => step(cards.write(), { name: 'pay', ...options });
const reserve = () => step(stock.write(), { name: 'reserve' });

describe('a write with no undo, before a step that can fail', () => {
  const place = (charge) => () =>
    atomic(async () => {
      await step(charge, { name: 'pay' });
      await reserve();
      await save();
    });

  test('is found', async () => {
    const error = await failureOf(place(() => cards.add('order-1')));
    expect(idsOf(error)[0]).toBe('reject@reserve');
    expect(remedyOf(error)).toMatch(/^Nothing can take back pay \(.*`undoable\(task, undo\)`/);
  });

  test('is found beside the step, in one gate', async () => {
    const error = await failureOf(() =>
      and({ pay: () => cards.add('order-1'), reserve: stock.write() }).then(save),
    );
    expect(idsOf(error)).toEqual(['reject@reserve', 'lost-reply@reserve']);
  });

  test('is found before a plain await', async () => {
    const error = await failureOf(() =>
      atomic(async () => {
        await step(() => cards.add('order-1'), { name: 'pay' });
        await save();
      }),
    );
    expect(idsOf(error)).toEqual(['throw-after@pay']);
  });

  test('passes with an undo', () => explore(place(cards.write())));
});

describe('a write whose reply is lost, with no onRejected', () => {
  const place = (options) => () =>
    atomic(async () => {
      const charge = () => cards.add('order-1');
      await and({ pay: undoable(charge, (key) => cards.cancel(key), options) });
      await save();
    });

  test('is found', async () => {
    const error = await failureOf(place(undefined));
    expect(idsOf(error)).toEqual(['lost-reply@pay']);
    expect(remedyOf(error)).toContain('`undoable(task, undo, { onRejected })`');
  });

  test('is found if onRejected does too little', async () => {
    const error = await failureOf(place({ onRejected() {} }));
    expect(remedyOf(error)).toContain('cannot know whether the write landed');
  });

  test('passes with one', () => explore(place({ onRejected: () => cards.cancel('order-1') })));
});

describe('a step after the order is saved', () => {
  test('is found', async () => {
    const error = await failureOf(() =>
      atomic(async () => {
        await pay();
        await save();
        await reserve();
      }),
    );
    expect(idsOf(error)[0]).toBe('reject@reserve');
    expect(remedyOf(error)).toMatch(/before reserve .* with no step after it/);
  });

  test('is found if the save is a step with a time limit', async () => {
    const error = await failureOf(() =>
      atomic(async () => {
        await pay();
        return step(save, { timeout: 30_000 });
      }),
    );
    expect(idsOf(error)).toEqual(['late@save']);
    expect(remedyOf(error)).toContain('make it a plain `await` after the last step');
  });

  test('passes with the save last', () =>
    explore(() =>
      atomic(async () => {
        await pay();
        await reserve();
        await save();
      }),
    ));
});

describe('a mail sent inside the atomic', () => {
  const send = () => mails.add('order-1');
  const check = () => {
    paidOncePerOrder();
    expect(mails.size).toBe(orders.size);
  };
  const place = (mail) => () =>
    atomic(async () => {
      await pay();
      await mail();
      await reserve();
      await save();
    });

  test.each([
    ['by a plain call', send],
    ['by a step', () => step(send)],
  ])('is found, %s', async (_, mail) => {
    const error = await failureOf(place(mail), { check });
    expect(idsOf(error)[0]).toBe('reject@reserve');
    expect(remedyOf(error)).toContain('afterCommit');
  });

  test.each([
    ['a slow call', () => sleep(5).then(send)],
    ['a step', () => step(send)],
  ])('passes in afterCommit, as %s', (_, mail) =>
    explore(
      place(() => afterCommit(mail)),
      { check },
    ),
  );
});

describe('a promise, in place of a task, as an input of or', () => {
  const byCard = async () => pay();
  const byBackup = async () => step(backupCards.write());
  const place = (inputs, options) => () =>
    atomic(async () => {
      await or(inputs(), options);
      await save();
    });

  test('is found with no fault, where both run', async () => {
    const error = await failureOf(place(() => [byCard(), byBackup()]));
    expect(idsOf(error)).toEqual(['no-fault']);
    expect(remedyOf(error)).toMatch(/^or \(.*mistakes.test.ts:\d+\) was given a promise/);
  });

  test('is found where it loses only if it is late', async () => {
    const error = await failureOf(place(() => [byCard(), byBackup], { hedge: 30_000 }));
    expect(idsOf(error)).toEqual(['late@pay']);
    expect(remedyOf(error)).toMatch(/^or \(.*mistakes.test.ts:\d+\) was given a promise/);
  });

  test('is found where the loser writes after the atomic has returned', async () => {
    const error = await failureOf(place(() => [byCard(), sleep(20).then(byBackup)]));
    expect(idsOf(error)).toEqual(['no-fault']);
  });

  test('is named where the promises hide every call', async () => {
    const error = await failureOf(place(() => [cards.add(1), backupCards.add(1)]));
    expect(error.message).toContain('found no point');
    expect(remedyOf(error)).toContain('was given a promise');
  });

  test.each([{}, { hedge: 30_000 }])('passes with functions, under %o', (options) =>
    explore(place(() => [byCard, byBackup], options)),
  );
});

describe('a fallback whose own undo is wrong', () => {
  const place = (refundedAt) => () =>
    atomic(async () => {
      const backup = undoable(
        () => backupCards.add('order-1'),
        (key) => refundedAt.cancel(key),
        { onRejected: () => backupCards.cancel('order-1') },
      );
      await or({ primary: cards.write(), backup }, { concurrency: 1 });
      await reserve();
      await save();
    });

  test('is out of reach of one fault, and a warning says so', async () => {
    expect(await warningsOf(place(cards))).toEqual([
      expect.stringMatching(/never failed backup, .* Set depth: 2/),
    ]);
    expect(await warningsOf(place(cards), { depth: 1 })).toEqual([]);
  });

  test('is found at depth 2', async () => {
    const error = await failureOf(place(cards), { depth: 2 });
    expect(idsOf(error)[0]).toBe('reject@primary + reject@reserve');
    expect(remedyOf(error)).toMatch(/^Only a failure leads to backup \(test.* its undo/);
  });

  test('passes with the right undo', () => explore(place(backupCards), { depth: 2 }));
});

describe('a refund in a catch, as well as in an undo', () => {
  let balance;
  const options = {
    before: () => ((balance = 0), orders.keys.clear()),
    check: () => expect(balance).toBe(orders.size),
    faults: ['reject'],
  };
  const refund = () => balance--;
  const place = (onFailure) => () =>
    atomic(async () => {
      await step(undoable(() => ++balance, refund));
      await reserve().catch((error) => (onFailure(), Promise.reject(error)));
      await save();
    });

  test('is found', async () => {
    expect((await failureOf(place(refund), options)).message).toContain('no `catch` does so too');
  });

  test('passes with the undo alone', () =>
    explore(
      place(() => {}),
      options,
    ));
});

describe('a catch that throws another error', () => {
  const place =
    (charge, onFailure = () => {}) =>
    () =>
      atomic(async () => {
        let key;
        try {
          key = await step(charge, { name: 'pay' });
          await save();
        } catch {
          await onFailure(key);
          throw new Error('Bad gateway');
        }
      });
  const charge = () => cards.add('order-1');

  test('does not hide a wrong undo', async () => {
    const wrong = undoable(charge, () => {}, { onRejected: () => cards.cancel('order-1') });
    const error = await failureOf(place(wrong));
    expect(idsOf(error)).toEqual(['throw-after@pay']);
    expect(remedyOf(error)).toMatch(/^See that the undo of pay/);
    expect(error.message).not.toContain('plain code');
  });

  test('passes with a right one', async () => {
    expect(await warningsOf(place(cards.write()))).toEqual([]);
  });

  test('gets only a warning around a plain task, which the catch may take back', async () => {
    expect(await warningsOf(place(charge, (key) => cards.cancel(key)))).toEqual([
      expect.stringMatching(/cannot judge[^]*throw-after@pay$/),
    ]);
  });
});

describe('the last step of an atomic, with no undo', () => {
  test.each([
    ['an await', save],
    ['an await of a plain value', () => orders.keys.add('order-1')],
  ])('is found before %s, although its value is returned', async (_, save) => {
    const error = await failureOf(() =>
      atomic(async () => {
        const id = await step(() => cards.add('order-1'), { name: 'pay' });
        await save();
        return id;
      }),
    );
    expect(idsOf(error)).toEqual(['throw-after@pay']);
  });

  const saveInStep = async (task) => step(task, { name: 'save' });
  const place = (task) => () => atomic(async () => (await pay(), saveInStep(task)));

  test('passes if it is the save', async () => {
    expect(await warningsOf(place(save))).toEqual([]);
    expect(await warningsOf(place(() => void save()))).toEqual([
      expect.stringMatching(/cannot judge[^]*throw-after@save$/),
    ]);
  });
});

test('an undo that throws is named as the cause, with its whole error', async () => {
  const error = new TypeError(`${'x'.repeat(200)} is not a function`);
  const charge = undoable(
    () => cards.add('order-1'),
    () => Promise.reject(error),
  );
  const run = () => and({ charge, stock: stock.write() }, { onUndoError() {} }).then(save);
  const failure = await failureOf(run);
  expect(remedyOf(failure)).toMatch(/^The undo of charge .* threw the error above/);
  expect(failure.message).toContain(error.message);
});

test('a failure that is swallowed is named as the cause', async () => {
  const run = () => atomic(() => pay().then(() => reserve().then(save, () => {})));
  const error = await failureOf(run);
  expect(remedyOf(error)).toMatch(/^The work went on although reserve .* failed/);
  expect(error.message).not.toContain('The `onRejected`');
});

describe('work that no atomic holds together', () => {
  class Checkout {
    @Atomic()
    async pay() {
      await pay();
    }

    @Atomic()
    async ship() {
      await reserve();
      await save();
    }

    async place() {
      await this.pay();
      await this.ship();
    }
  }

  test('is found in two steps', async () => {
    const error = await failureOf(async () => {
      await pay();
      await reserve();
      await save();
    });
    expect(remedyOf(error)).toMatch(/^Nothing undid pay .* Put @Atomic\(\) on the method/);
  });

  test('is found in two @Atomic methods', async () => {
    const error = await failureOf(() => new Checkout().place());
    expect(remedyOf(error)).toContain('put @Atomic() on their caller too');
  });

  test('passes under an atomic', () => explore(() => atomic(() => new Checkout().place())));
});
