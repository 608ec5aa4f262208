// Fakes of the systems behind a checkout, and the rule that every program in these tests must keep.
import { expect, jest } from '@jest/globals';
import { undoable } from 'nestjs-promise-logic';
import { exploreFaults } from 'nestjs-promise-logic/testing';
import { reasonOf } from '../../support/async.js';

/** An upstream that holds writes by key, and so can cancel one that it may never have got. */
export class Ledger {
  readonly keys = new Set();

  get size() {
    return this.keys.size;
  }

  async add(key) {
    this.keys.add(key);
    return key;
  }

  async cancel(key) {
    this.keys.delete(key);
  }

  /** A write that is right in every way. */
  write(key = 'order-1') {
    const cancel = () => this.cancel(key);
    return undoable(() => this.add(key), cancel, { onRejected: cancel });
  }
}

export const cards = new Ledger();
export const backupCards = new Ledger();
export const stock = new Ledger();
export const orders = new Ledger();
export const mails = new Ledger();

export function reset() {
  for (const ledger of [cards, backupCards, stock, orders, mails]) ledger.keys.clear();
}

export const save = () => orders.add('order-1');

export const paidOncePerOrder = () => expect(cards.size + backupCards.size).toBe(orders.size);

export const explore = (run, options = {}) =>
  exploreFaults({ before: reset, run, check: paidOncePerOrder, ...options });

export const failureOf = (run, options = {}) => reasonOf(explore(run, options));

/** The warnings of an exploration that passes. */
export async function warningsOf(run, options = {}) {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  try {
    await explore(run, options);
    return warn.mock.calls.map(([, message]) => message);
  } finally {
    warn.mockRestore();
  }
}

export const idsOf = (error) => error.failures.map(({ id }) => id);

/** The first remedy in a failure's message. */
export const remedyOf = (error) => /The usual remed(?:y|ies):\n +- (.*)/.exec(error.message)[1];
