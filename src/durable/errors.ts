import { PromiseLogicError } from '../gates/index.js';
import { JOURNAL_ERROR } from '../gates/internal.js';

// These reach clients.
const MESSAGES = {
  notStored: 'The undo journal could not store a step, so it did not run',
  notCommitted: 'The undo journal could not commit the work, so it is being undone',
  leaseLost: 'The lease on the undo journal was lost, so the work is being undone',
  unknown:
    'It is unknown whether the work was committed; the undo journal will keep or undo all of it',
  rolledBack: 'The transaction did not commit, so the work is being undone',
  savepoint:
    'The commit of the work was rolled back with its savepoint, so the work is being undone',
};

export const journalError = (what: keyof typeof MESSAGES, cause?: unknown): PromiseLogicError =>
  new PromiseLogicError(MESSAGES[what], {
    type: JOURNAL_ERROR,
    gate: 'atomic',
    kind: 'too-few',
    surfaces: true,
    ...(cause !== undefined && { cause }),
  });
