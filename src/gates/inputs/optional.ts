import { checkTime, optionsReader } from '../support/arguments.js';
import { isPlainObject, isThenable, noop, ownTag } from '../support/values.js';
import type { AnyInput, InputValue, Optional } from '../types/input-types.js';
import type { Numeric } from '../types/option-types.js';
import { isUndoable } from './undoable.js';
import { watch } from './watch.js';

export interface OptionalOptions {
  /** Milliseconds from the input's start, in place of the gate's `inputTimeout`. */
  timeout?: Numeric | undefined;
}

/** An input in a wrapping that says how to run it. */
export interface Wrapped {
  readonly input: unknown;
  /** Unset where a failure is to count as one. */
  readonly fallback?: { value: unknown };
  readonly timeout?: number | undefined;
}

export const isWrapped = (input: unknown): input is Wrapped => ownTag(input) === 'Optional';

export const unwrap = (input: unknown): unknown => (isWrapped(input) ? unwrap(input.input) : input);

function toJSON(): never {
  throw TypeError(
    'optional(...) was used as a value, and has not run: pass it to step(...) or to a gate such as and(...)',
  );
}

class WrappedInput implements Wrapped {
  // `toJSON` comes first, as in an undoable.
  readonly toJSON = toJSON;
  readonly [Symbol.toStringTag] = 'Optional';

  readonly input: unknown;
  readonly fallback: Wrapped['fallback'];
  readonly timeout: number | undefined;

  constructor(input: unknown, fallback?: Wrapped['fallback'], timeout?: number) {
    this.input = input;
    this.fallback = fallback;
    this.timeout = timeout;
  }

  /** To await it is to await its undoable, which runs nothing, and which an `atomic` warns of. */
  get then(): undefined {
    const input = unwrap(this);
    return isUndoable(input) ? (input as { then?: undefined }).then : undefined;
  }
}

/** Lets a promise bring a gate, which it would otherwise wait for and so hide. */
export const wrapAsInput = (input: unknown): object => new WrappedInput(input);

const readOptions = optionsReader<{ timeout?: number }>('optional', { timeout: checkTime });

/**
 * An input that gives `fallback` if it fails or is too slow. It is still cancelled and undone.
 *
 * @example
 * await and({ page: primary, banner: optional(backup, 'Welcome', { timeout: 200 }) });
 */
export function optional<I extends AnyInput, F = undefined>(
  input: I,
  fallback?: F,
  options?: OptionalOptions,
): Optional<InputValue<I> | Awaited<NoInfer<F>>> {
  const { timeout } = readOptions(options);
  if (isWrapped(fallback) || isUndoable(fallback))
    throw TypeError(
      'optional: the fallback is never run. To fail over, use or([a, b], { concurrency: 1 })',
    );
  if (!options && isPlainObject(fallback) && `${Object.keys(fallback)}` === 'timeout')
    throw TypeError(
      'optional: the options come third, as in optional(input, undefined, { timeout })',
    );
  // It is awaited only if it is needed.
  if (isThenable(fallback)) watch(fallback, noop, noop);
  return new WrappedInput(input, { value: fallback }, timeout) as object as Optional<never>;
}
