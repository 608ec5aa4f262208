import { Inject, Optional } from '@nestjs/common';
import type { ObservableLike, Undoable } from '../../gates/index.js';
import {
  check,
  checkFunction,
  checkOptions,
  statefulUndoable,
  type OutermostAtomic,
  type Write,
} from '../../gates/internal.js';
import { encodeInput } from './input.js';

/** What a step's `run` gets beside its input. */
export interface StepContext {
  /** Unique to this run of the step, and the same in its `undo`. Send it as the idempotency key. */
  readonly id: string;
}

/** What a step's `undo` gets beside its input. `Output` is what `run` gives. */
export interface UndoContext<Output = unknown> extends StepContext {
  /** Counts from 1. */
  readonly attempt: number;
  /** Aborts when the attempt has had its time, or the app has closed. */
  readonly signal: AbortSignal;
  /**
   * How `run` ended, or `'unknown'` after a crash. If it is `'fulfilled'` the write exists, so an
   * undo that finds nothing can throw, and is tried again.
   */
  readonly outcome?: 'fulfilled' | 'rejected' | 'unknown' | undefined;
  /** What `run` gave. Only in the process that ran it: results are never stored. */
  readonly result?: Output | undefined;
  /** The error that made the work be undone, if there is one. Only in the process that ran it. */
  readonly reason?: unknown;
}

/** The options of `@Durable`. A predicate that throws counts as false. */
export interface DurableOptions {
  /** True says that the upstream did nothing, so this rejection of `run` gets no undo. */
  isRefusal?: ((error: unknown) => boolean) | undefined;
  /** True says that this failure of `undo` will not pass, so the step is `failed` at once. */
  isPermanent?: ((error: unknown) => boolean) | undefined;
}

export type AnyStep = DurableStep<unknown, unknown>;

/** What `@Durable` says of a class. */
export interface StepDeclaration extends DurableOptions {
  readonly name: string;
}

/** The token of an app's journal, and the property under which its steps have it. */
export const STEP_JOURNAL = Symbol.for('nestjs-promise-logic.durable-journal');
const DECLARATION = Symbol.for('nestjs-promise-logic.durable-declaration');
const IS_STEP = Symbol.for('nestjs-promise-logic.durable-step');

/** What a step needs of its app's journal. */
export interface StepJournal {
  /** Tells it from what a testing module's `useMocker` gives. */
  readonly [STEP_JOURNAL]: true;
  /** Makes one use of a step in `atomic`. It is stored when its gate starts it. */
  createUse(step: AnyStep, input: string, atomic: OutermostAtomic | undefined): Write;
}

export function isStep(value: unknown): value is AnyStep {
  try {
    return typeof value === 'object' && value !== null && IS_STEP in Object.getPrototypeOf(value);
  } catch {
    // A provider can be a proxy that throws outside a request, or have no prototype.
    return false;
  }
}

// Not `step.constructor`: a proxy that instruments a provider wraps each function that it gives.
export const classOf = (step: object): { name: string } =>
  (Object.getPrototypeOf(step) as object).constructor;

export const declarationOf = (step: object): StepDeclaration | undefined =>
  Reflect.getMetadata(DECLARATION, classOf(step)) as StepDeclaration | undefined;

export const labelOf = (step: object): string => classOf(step).name || 'A durable step';

export function attachJournal(step: object, journal: StepJournal): void {
  if (journal[STEP_JOURNAL] !== true) return;
  Reflect.defineProperty(step, STEP_JOURNAL, {
    value: journal,
    writable: true,
    configurable: true,
  });
}

export const journalOf = (step: object): StepJournal | undefined =>
  (step as { [STEP_JOURNAL]?: StepJournal })[STEP_JOURNAL];

export function notProvided(step: object): Error {
  const label = labelOf(step);
  if (!declarationOf(step)) return new Error(`${label} needs a name: add @Durable('name')`);
  return new Error(
    `${label} has no journal, so nothing could recover it. Import DurableUndoModule.forRoot(), ` +
      "list the step in a module's providers, and inject it. In a test, its db can be a PGlite",
  );
}

/**
 * A write to another system, with the way to take it back. Inside an `atomic` it is stored before
 * it runs, so that any replica can undo it if this process dies.
 *
 * @typeParam Input - `run` and `undo` get a copy through JSON, so a DTO arrives as a plain object.
 * @typeParam Output - The step's value.
 * @typeParam Returned - For a `run` that returns an Observable, whose first value is the step's:
 * `DurableStep<Payment, Receipt, Observable<Receipt>>`.
 * @example
 * ```ts
 * abstract class Psp {
 *   abstract charge(amount: number, key: string): Promise<Receipt>;
 *   abstract refund(receipt: Receipt): Promise<void>;
 *   abstract cancelByKey(key: string): Promise<void>;
 * }
 *
 * @Durable('payments.charge')
 * class Charge extends DurableStep<{ amount: number }, Receipt> {
 *   constructor(private readonly psp: Psp) {
 *     super();
 *   }
 *   run({ amount }: { amount: number }, { id }: StepContext) {
 *     return this.psp.charge(amount, id);
 *   }
 *   undo(_: unknown, { id, result }: UndoContext<Receipt>) {
 *     return result ? this.psp.refund(result) : this.psp.cancelByKey(id);
 *   }
 * }
 * ```
 */
export abstract class DurableStep<
  Input = void,
  Output = unknown,
  Returned extends Output | ObservableLike<Output> = Output,
> {
  /** Makes the write. Never call it yourself, which would store nothing and undo nothing: use `with`. */
  abstract run(input: Input, context: StepContext): Returned | PromiseLike<Returned>;

  /**
   * Runs at least once for a step that is not committed, perhaps in another process. It must
   * accept that `run` never happened, or has been undone already.
   */
  abstract undo(input: Input, context: UndoContext<Output>): unknown;
  /** The same, for a caller such as a unit test, whose context has no typed `result`. */
  abstract undo(input: Input, context: UndoContext): unknown;

  /** An undoable for any gate. It copies `input` now, and each use is a step with its own `id`. */
  with(input: Input): Undoable<Output> {
    const method = `${labelOf(this)}.with`;
    const text = encodeInput(input, method);
    return statefulUndoable<Output>(`a ${method}(...)`, (atomic) => {
      const journal = journalOf(this);
      if (!journal) throw notProvided(this);
      return journal.createUse(this as AnyStep, text, atomic);
    });
  }
}

Object.defineProperties(DurableStep.prototype, {
  [IS_STEP]: { value: true },
  // By this a gate refuses the step itself as an input.
  [Symbol.toStringTag]: { value: 'DurableStep' },
  // Nest assigns the property, which would make it enumerable.
  [STEP_JOURNAL]: {
    set(this: object, journal: StepJournal) {
      attachJournal(this, journal);
    },
  },
});

export const checkStepName = check<string>(
  'from 1 to 200 printable characters',
  (name) => typeof name === 'string' && /^[^\p{Cc}\p{Cs}]{1,200}$/u.test(name),
);

/**
 * Names a `DurableStep` provider. The journal finds the undo by this name, so keep it for as long
 * as a step of that name may be stored.
 */
export function Durable(
  name: string,
  options?: DurableOptions,
): (target: abstract new (...args: never[]) => DurableStep<never, unknown>) => void {
  const declaration: StepDeclaration = {
    name: checkStepName(name, '@Durable: name'),
    ...checkOptions<DurableOptions>(options, '@Durable', {
      isRefusal: checkFunction,
      isPermanent: checkFunction,
    }),
  };
  return (target) => {
    const prototype = target.prototype as object;
    if (!isStep(prototype)) throw new TypeError(`@Durable: ${target.name} must extend DurableStep`);
    Reflect.defineMetadata(DECLARATION, declaration, target);
    // So that the step works before the app's `init`, as in a testing module.
    Inject(STEP_JOURNAL)(prototype, STEP_JOURNAL);
    Optional()(prototype, STEP_JOURNAL);
  };
}
