import { Inject, Optional } from '@nestjs/common';
import type { Undoable } from '../../gates/index.js';
import {
  check,
  statefulUndoable,
  type OutermostAtomic,
  type StatefulWrite,
} from '../../gates/internal.js';
import { encodeInput } from './input.js';

export interface StepContext {
  /** Unique to this run of the step, and the same in its `undo`. Send it as the idempotency key. */
  readonly id: string;
}

export interface UndoContext extends StepContext {
  /** Counts from 1. */
  readonly attempt: number;
  /** Aborts when the attempt has had its time, or the app has closed. */
  readonly signal: AbortSignal;
}

export type AnyStep = DurableStep<unknown, unknown>;

/** The token of an app's journal, and the property under which its steps have it. */
export const ENLISTER = Symbol.for('nestjs-promise-logic.durable-enlister');
const NAME = Symbol.for('nestjs-promise-logic.durable-name');
const IS_STEP = Symbol.for('nestjs-promise-logic.durable-step');

export interface Enlister {
  /** Tells it from what a testing module's `useMocker` gives. */
  readonly [ENLISTER]: true;
  enlist(step: AnyStep, input: string, unit: OutermostAtomic | undefined): StatefulWrite;
}

export function isStep(value: unknown): value is AnyStep {
  try {
    return typeof value === 'object' && value !== null && IS_STEP in Object.getPrototypeOf(value);
  } catch {
    // A provider can be a proxy that throws outside a request, or have no prototype.
    return false;
  }
}

export const nameOf = (step: object): string | undefined =>
  Reflect.getMetadata(NAME, step.constructor) as string | undefined;

export const labelOf = (step: object): string => step.constructor.name || 'A durable step';

export function attach(step: object, enlister: Enlister): void {
  if (enlister[ENLISTER] !== true) return;
  Reflect.defineProperty(step, ENLISTER, { value: enlister, writable: true, configurable: true });
}

export function notProvided(step: object): Error {
  const label = labelOf(step);
  if (nameOf(step) === undefined) return new Error(`${label} needs a name: add @Durable('name')`);
  return new Error(
    `${label} has no journal, so nothing could recover it. Import DurableUndoModule.forRoot(), ` +
      "list the step in a module's providers, and inject it. In a test, its db can be a PGlite",
  );
}

/**
 * A write to another system, with the way to take it back. Inside an `atomic` it is stored before
 * it runs, so that any replica can undo it if this process dies.
 *
 * @example
 * // Under `@Durable('payments.charge')`:
 * class Charge extends DurableStep<{ amount: number }, Receipt> {
 *   run({ amount }, { id }) { return psp.charge(amount, { idempotencyKey: id }); }
 *   undo(_, { id }) { return psp.cancelByKey(id); }
 * }
 */
export abstract class DurableStep<Input = void, Output = unknown> {
  /** Never call it yourself, which would store nothing and undo nothing: use `with`. */
  abstract run(input: Input, context: StepContext): Output | PromiseLike<Output>;

  /**
   * Runs at least once for a step that is not committed, perhaps in another process. It must
   * accept that `run` never happened, or has been undone already.
   */
  abstract undo(input: Input, context: UndoContext): unknown;

  /** An undoable for any gate. It copies `input` now, and each use is a step with its own `id`. */
  with(input: Input): Undoable<Output> {
    const method = `${labelOf(this)}.with`;
    const text = encodeInput(input, method);
    return statefulUndoable<Output>(`a ${method}(...)`, (unit) => {
      const enlister = (this as { [ENLISTER]?: Enlister })[ENLISTER];
      if (!enlister) throw notProvided(this);
      return enlister.enlist(this as AnyStep, text, unit);
    });
  }
}

Object.defineProperties(DurableStep.prototype, {
  [IS_STEP]: { value: true },
  // By this a gate refuses the step itself as an input.
  [Symbol.toStringTag]: { value: 'DurableStep' },
  // Nest assigns the property, which would make it enumerable.
  [ENLISTER]: {
    set(this: object, enlister: Enlister) {
      attach(this, enlister);
    },
  },
});

const checkName = check<string>(
  'from 1 to 200 printable characters',
  (name) => typeof name === 'string' && /^[^\p{Cc}\p{Cs}]{1,200}$/u.test(name),
);

/**
 * Names a `DurableStep` provider. The journal finds the undo by this name, so keep it for as long
 * as a step of that name may be stored.
 */
export function Durable(
  name: string,
): (target: abstract new (...args: never[]) => DurableStep<never, unknown>) => void {
  checkName(name, '@Durable: name');
  return (target) => {
    const prototype = target.prototype as object;
    if (!isStep(prototype)) throw new TypeError(`@Durable: ${target.name} must extend DurableStep`);
    Reflect.defineMetadata(NAME, name, target);
    // So that the step works before the app's `init`, as in a testing module.
    Inject(ENLISTER)(prototype, ENLISTER);
    Optional()(prototype, ENLISTER);
  };
}
