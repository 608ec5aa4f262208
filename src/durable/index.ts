export type { RecoveryEvent } from '../gates/internal.js';
export { DurableUndoModule, type DurableUndoAsyncOptions } from './durable-undo.module.js';
export type { DatabaseClient, Queryable, TransactionClient } from './clients/index.js';
export { undoJournalSql } from './journal/table.js';
export type { DurableUndoOptions } from './options.js';
export {
  Durable,
  DurableStep,
  type DurableOptions,
  type StepContext,
  type UndoContext,
} from './steps/durable-step.js';
export {
  UndoJournal,
  type FailedPage,
  type FailedUndo,
  type JournalCounts,
  type JournalStep,
  type ListOptions,
  type StepState,
} from './undo-journal.js';
