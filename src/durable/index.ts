export type { RecoveryEvent } from '../gates/internal.js';
export { DurableUndoModule, type DurableUndoAsyncOptions } from './durable-undo.module.js';
export type { DatabaseClient, Queryable, TransactionClient } from './clients/index.js';
export { undoJournalSql } from './journal/sql.js';
export type { DurableUndoOptions } from './options.js';
export { Durable, DurableStep, type StepContext, type UndoContext } from './steps/durable-step.js';
export {
  UndoJournal,
  type FailedPage,
  type FailedUndo,
  type JournalCounts,
} from './undo-journal.js';
