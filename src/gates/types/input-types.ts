/** An input's index in a list, or its name in an object. */
export type InputKey = number | string;

/** What a gate hands to a task. */
export interface TaskContext {
  /** Aborts if the gate settles while the task still runs. */
  readonly signal: AbortSignal;
  readonly key: InputKey;
}

// RxJS does not declare its interop method, so the compiler knows its Observables by their shape.
interface RxObservable<T> {
  subscribe: unknown;
  pipe: unknown;
  forEach(next: (value: T) => void, ...rest: never[]): unknown;
}

interface InteropObservable<T> {
  '@@observable'(): { subscribe(observer: { next(value: T): void }): unknown };
}

export type ObservableLike<T> = RxObservable<T> | InteropObservable<T>;

/** Work that the gate starts, and cancels through `signal` once it has no use for it. */
export type Task<T> = (
  context: TaskContext,
) => T | PromiseLike<T> | ObservableLike<T> | Undoable<T>;

/** A task paired with the way to take it back. `undoable()` makes one. */
export interface Undoable<T> {
  readonly [Symbol.toStringTag]: 'Undoable';
  readonly task: Task<T> | ObservableLike<T>;
  undo(value: T): unknown;
}

/** Anything that a gate turns into a `T`. */
export type Input<T> = T | PromiseLike<T> | ObservableLike<T> | Task<T> | Undoable<T>;

// Plain `unknown` would swallow the task's signature, and leave `({ signal }) => …` untyped.
export type AnyInput =
  ((context: TaskContext) => unknown) | NonNullable<unknown> | null | undefined | void;

/** A list of inputs, or an object that names them. */
export type Inputs = (
  readonly AnyInput[] | [] | Iterable<AnyInput> | Record<string, AnyInput> | object
) &
  object & { then?: undefined };

type Produced<R> = 0 extends 1 & R
  ? R
  : R extends { readonly [Symbol.toStringTag]: 'Undoable'; undo(value: infer T): unknown }
    ? T
    : R extends ObservableLike<infer T>
      ? T
      : Awaited<R>;

/** The value that one input gives. */
export type InputValue<I> = 0 extends 1 & I
  ? I
  : I extends (...args: never[]) => infer R
    ? Produced<R>
    : Produced<I>;

/** The value of any one of the inputs. */
export type OneValue<I> = InputValue<I extends Iterable<infer Item> ? Item : I[keyof I]>;

/** Every input's value, in the shape of the inputs. */
export type AllValues<I> = I extends readonly unknown[]
  ? { -readonly [K in keyof I]: InputValue<I[K]> }
  : I extends Iterable<infer Item>
    ? InputValue<Item>[]
    : { -readonly [K in keyof I]: InputValue<I[K]> };

/** The values of those inputs that fulfilled. */
export type SomeValues<I> = I extends Iterable<unknown> ? OneValue<I>[] : Partial<AllValues<I>>;

export type NoValues<I> = I extends Iterable<unknown> ? [] : Record<string, never>;

export type Reasons<I> = I extends Iterable<unknown> ? unknown[] : { [K in keyof I]?: unknown };

type SettledEach<V> = { [K in keyof V]: PromiseSettledResult<V[K]> };

export type Settled<I> = SettledEach<AllValues<I>>;

/** One input's outcome, as `stream` yields it. */
export type StreamEntry<T, Key = InputKey> = { key: Key } & (
  { status: 'fulfilled'; value: T } | { status: 'rejected'; reason: unknown }
);

export type KeyOf<I> = I extends Iterable<unknown> ? number : `${Exclude<keyof I, symbol>}`;
