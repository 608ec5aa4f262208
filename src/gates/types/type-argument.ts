// A gate's one type argument can be the type of its inputs, `and<typeof list>(list)`, or of their
// values, `and<number>([a, b])`. Overloads would tell the two apart by the call, but a function that
// has them can no longer be passed on, as in `.then(or)`, or wrapped, and keep its types.
import type { Input, Inputs, ObservableLike, Optional, Undoable } from './input-types.js';

type Callable = (...args: never[]) => unknown;
type Work = PromiseLike<unknown> | ObservableLike<unknown> | Undoable<unknown> | Optional<unknown>;

// A member of type `any` says nothing.
type Known<T> = { [K in keyof T]-?: 0 extends 1 & T[K] ? never : T[K] }[keyof T];
type Has<T, Kind> = [Extract<Known<T>, Kind>] extends [never] ? false : true;

/** Whether an object's type reads as named inputs. The methods of a class or interface are no tasks. */
export type NamesWork<T> =
  Has<T, Work> extends true
    ? true
    : T extends Record<string, unknown>
      ? Has<T, Callable>
      : [T] extends [Date]
        ? false
        : [Known<T>] extends [Callable]
          ? Has<T, Callable>
          : false;

type ReadsAsInputs<T> = [T] extends [Iterable<unknown> | AsyncIterable<unknown>]
  ? true
  : string extends keyof T
    ? true
    : keyof T extends 'then'
      ? true
      : true extends NamesWork<T>
        ? true
        : false;

declare const UNUSED: unique symbol;

// Where `T` is a type parameter the compiler takes only what fits every branch, so each has `T`.
type ListOf<T, Bound> = (Iterable<Input<T>> & object) | (T & Bound & { [UNUSED]?: never });

/** The inputs that the type argument `T` stands for. Read them through `Given`. */
export type InputsMeant<T, Bound = Inputs> = [T] extends [Bound]
  ? [ReadsAsInputs<T>] extends [true]
    ? T
    : ListOf<T, Bound>
  : ListOf<T, Bound>;

/** The one input that the type argument `T` stands for. */
export type InputMeant<T> = T | ([Extract<T, Work | Callable>] extends [never] ? Input<T> : never);

/** Drops what `InputsMeant` adds for the compiler's sake. */
export type Given<I> = I extends unknown
  ? symbol extends keyof I
    ? I
    : typeof UNUSED extends keyof I
      ? never
      : I
  : never;
