import { checkFunction, optionsReader, refuse } from '../support/arguments.js';
import { interopOf } from '../support/observable.js';
import { isFunction, ownTag } from '../support/values.js';
import type { ObservableLike, TaskContext, Undoable, WrittenValue } from '../types/input-types.js';
import { currentAtomic } from '../scope/current.js';
import type { OutermostAtomic } from '../scope/policy.js';

export interface UndoableOptions {
  /** Runs if the task rejects, for a write that may have landed. It is treated as an undo is. */
  onRejected?: ((reason: unknown) => unknown) | undefined;
}

/** One use of an undoable. A plain undoable is its own. */
export interface Write {
  readonly task: ((context: TaskContext) => unknown) | object;
  /** What a log calls it, in place of its key and gate. */
  readonly label?: string;
  /** Whether it has logged the failure of its undo itself. */
  readonly hasLoggedFailure?: boolean;
  undo(value: unknown): unknown;
  onRejected?: ((reason: unknown) => unknown) | undefined;
  /**
   * Told at once that the value is unwanted, which can be long before the undo's turn. `reason` is
   * the error behind that, if there is one.
   */
  onDiscarded?(reason: unknown): void;
  /** Whether this reason of the task's ends the whole gate. */
  isFatal?(reason: unknown): boolean;
}

type CreateWrite = (atomic: OutermostAtomic | undefined) => Write;

const CREATE_WRITE = Symbol.for('nestjs-promise-logic.create-write');
const SPELLING = Symbol.for('nestjs-promise-logic.spelling');

export const isUndoable = (input: unknown): input is Undoable<unknown> =>
  ownTag(input) === 'Undoable';

/** Readies an undoable for one use. It throws if the undoable cannot run here. */
export function writeOf(input: Undoable<unknown>, atomic: OutermostAtomic | undefined): Write {
  atomic?.noteUndoable(input, true);
  return (input as { [CREATE_WRITE]?: CreateWrite })[CREATE_WRITE]?.(atomic) ?? input;
}

function toJSON(): never {
  throw TypeError(
    'An undoable was used as a value, and has not run: pass it to step(...) or to a gate such as and(...)',
  );
}

class UndoableTask {
  // `toJSON` comes first: class-transformer calls each function that it meets, in this order.
  readonly toJSON = toJSON;
  readonly [Symbol.toStringTag] = 'Undoable';

  readonly task: unknown;
  readonly undo: unknown;
  readonly onRejected: unknown;

  constructor(task: unknown, undo: unknown, onRejected: unknown) {
    this.task = task;
    this.undo = undo;
    this.onRejected = onRejected;
  }

  // `await` looks for this. It cannot run the task, since an `async` function that returns an
  // undoable looks too, but an `atomic` can warn if no gate ever gets it.
  get then(): undefined {
    currentAtomic()?.noteUndoable(this, false);
    return undefined;
  }
}

const readOptions = optionsReader<UndoableOptions>('undoable', { onRejected: checkFunction });

/**
 * A task with a side effect. If it fulfils and its value does not reach the caller, the gate calls
 * `undo` once. It is never aborted: it finishes, and is undone.
 *
 * @typeParam I - The task: a function or an Observable.
 * @example
 * await and([undoable(() => cards.charge(25), (charge) => cards.refund(charge.id)), reserve]);
 */
export function undoable<I extends ((context: TaskContext) => unknown) | ObservableLike<unknown>>(
  task: I,
  undo: (value: WrittenValue<I>) => unknown,
  options?: UndoableOptions,
): Undoable<WrittenValue<I>> {
  if (!isFunction(task) && !interopOf(task))
    refuse('undoable: task', task, 'a function or an Observable');
  checkFunction(undo, 'undoable: undo');
  const onRejected = options === undefined ? undefined : readOptions(options).onRejected;
  return new UndoableTask(task, undo, onRejected) as Undoable<WrittenValue<I>>;
}

/** An undoable with a state of its own for each use, which `create` makes before any task starts. */
export function statefulUndoable<T>(spelling: string, create: CreateWrite): Undoable<T> {
  const marks = { [CREATE_WRITE]: create, [SPELLING]: spelling };
  return Object.assign(undoable(toJSON, toJSON), marks) as unknown as Undoable<T>;
}

export const isStatefulUndoable = (input: object): boolean => CREATE_WRITE in input;

/** What to tell of an undoable that was awaited, and that no gate ever got. */
export function neverRan(input: object): string {
  const spelling = (input as { [SPELLING]?: string })[SPELLING] ?? 'an undoable';
  return `awaited ${spelling} that never ran: pass it to step(...), or to and([...]) in place of Promise.all`;
}
