// What an app hands on without a type of its own. With `declaration`, each must have a name.
import {
  adaptiveHedge,
  majority,
  type Task,
  and,
  atomic,
  optional,
  PromiseLogicError,
  step,
  stream,
  undoable,
  createPromiseLogic,
  PromiseLogicService,
} from 'nestjs-promise-logic';
import type { UndoJournal } from 'nestjs-promise-logic/durable';

const task = async () => 1;
export const hedge = adaptiveHedge();
export const snapshot = hedge.snapshot();
export const write = undoable(task, () => {});
export const maybe = optional(task, null);
export const named = and({ write, maybe });
export const mapped = and(new Map([['a', task]]));
export const entries = stream([task]);
export const unit = atomic(({ signal }) => step(write, { signal }));
export const logic = createPromiseLogic();
export const service = new PromiseLogicService();
export const summary = (error: PromiseLogicError) => error.toJSON();
export const results = (error: PromiseLogicError) => error.results;
export const counts = (journal: UndoJournal) => journal.counts();
export const failed = (journal: UndoJournal) => journal.failed();
export const quorum = <T>(tasks: Task<T>[]) => majority(tasks);
export const both = <A, B>(a: Promise<A>, b: Task<B>) => and({ a, b });
export const anyOf = <T>(tasks: Task<T>[]) => logic.or(tasks);
export const timed = <T>(work: Task<T>) => step(work, { timeout: 5 });
export const inUnit = <T>(work: () => Promise<T>) => atomic(work);
export const undone = <T>(work: () => Promise<T>) => undoable(work, () => {});
export const renamed = createPromiseLogic({ prefix: 'api_' });
export const { step: single } = logic;
