// A gate's one type argument can be the type of its inputs, `and<typeof list>(list)`, or of their
// values, `and<number>([a, b])`. Overloads would tell the two apart by the call, but an overloaded
// function loses its types when it is passed on, as in `.then(or)`. So the type itself decides.
import type { Assumed } from './assumed.js';
import type { Input, Inputs, ObservableLike, Optional, Undoable } from './input-types.js';

type Callable = (...args: never[]) => unknown;
type Work = PromiseLike<unknown> | ObservableLike<unknown> | Undoable<unknown> | Optional<unknown>;

/** The types of `T`'s members, but for `any`, which would match everything. */
type MemberTypes<T> = { [K in keyof T]-?: 0 extends 1 & T[K] ? never : T[K] }[keyof T];
type HasMember<T, Kind> = [Extract<MemberTypes<T>, Kind>] extends [never] ? false : true;

/**
 * Whether an object's type reads as named inputs: it holds promises or tasks. The functions of a
 * class or an interface count as tasks only if it has no other members.
 */
export type NamesWork<T> =
  HasMember<T, Work> extends true
    ? true
    : T extends Record<string, unknown>
      ? HasMember<T, Callable>
      : [T] extends [Date]
        ? false
        : [MemberTypes<T>] extends [Callable]
          ? HasMember<T, Callable>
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

declare const STATED: unique symbol;

/**
 * A list of inputs that each give a `T`, or else `T` itself, marked so that `Given` can drop it.
 * Where `T` is a type parameter, an argument must fit every branch of `InputsMeant`, so each has `T`.
 */
type ListOf<T, Bound> = (Iterable<Input<T>> & object) | (T & Bound & { [STATED]?: [T] });

/** The inputs that the type argument `T` stands for. Read them through `Given`. */
export type InputsMeant<T, Bound = Inputs> = [T] extends [Bound]
  ? [ReadsAsInputs<T>] extends [true]
    ? T
    : ListOf<T, Bound>
  : ListOf<T, Bound>;

/** The one input that the type argument `T` stands for. */
export type InputMeant<T> = T | ([Extract<T, Work | Callable>] extends [never] ? Input<T> : never);

/** The inputs `I`, without the marked type that `ListOf` adds. */
export type Given<I> = I extends unknown
  ? symbol extends keyof I
    ? I
    : typeof STATED extends keyof I
      ? never
      : I
  : never;

/**
 * The type argument, if it is an object type of plain values such as `{ a: number }`, and else
 * `never`. It can mean the values of a list, or the named inputs `{ a: 1 }`.
 */
export type Ambiguous<I> = I extends { [STATED]?: [infer T] }
  ? T extends Record<string, unknown>
    ? T
    : never
  : never;

/** Added to a list's result, so that it can also be read as the result of named inputs. */
export type AlsoByName<Values> = [Values] extends [never]
  ? unknown
  : Assumed<Omit<Values, keyof unknown[]>>;
