/** An input's index in a list, or its name in an object or a `Map`. */
export type InputKey = number | string;

/** The names of inputs that came in an object or a `Map`. */
export interface Names {
  keys: InputKey[];
  asMap: boolean;
}

/** What a gate hands to a task. */
export interface TaskContext {
  /** Aborts if the gate settles while the task still runs. */
  readonly signal: AbortSignal;
  /** The task's index or name among the inputs. */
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

/** An RxJS Observable, or one of another library that has the `@@observable` method. */
export type ObservableLike<T> = RxObservable<T> | InteropObservable<T>;

/** Work that the gate starts, and cancels through `signal` once it has no use for it. */
export type Task<T> = (
  context: TaskContext,
) => T | Wrapper<T> | PromiseLike<T | Wrapper<T>> | ObservableLike<T>;

/** A task paired with the way to take it back. `undoable()` makes one. */
export interface Undoable<T> {
  readonly [Symbol.toStringTag]: 'Undoable';
  readonly task: Task<T> | ObservableLike<T>;
  /** Takes back the write that gave `value`. */
  undo(value: T): unknown;
}

/** An input that has a fallback. `optional()` makes one. */
export interface Optional<T> {
  readonly [Symbol.toStringTag]: 'Optional';
  /** Carries `T` for the compiler. It is no symbol, since an app's declarations could not name one. */
  readonly '~value'?: [T];
}

/** The gate runs one of these even if a task or a promise gives it, so it is never a value. */
type Wrapper<T> = Undoable<T> | Optional<T>;

/** Anything that a gate turns into a `T`. */
export type Input<T> = T | PromiseLike<T | Wrapper<T>> | ObservableLike<T> | Task<T> | Wrapper<T>;

// Plain `unknown` would swallow the task's signature, and leave `({ signal }) => …` untyped.
export type AnyInput =
  ((context: TaskContext) => unknown) | NonNullable<unknown> | null | undefined | void;

/** A list of inputs, or an object that names them. */
export type Inputs = (
  | readonly AnyInput[]
  | []
  | Iterable<AnyInput>
  | ((Record<string, AnyInput> | object) & { [Symbol.asyncIterator]?: undefined })
) &
  object & { then?: undefined };

/** What `stream` takes. It is the only gate that accepts an async iterable. */
export type StreamInputs = Inputs | AsyncIterable<AnyInput>;

/** The least by which `T` can be inferred from an undoable or an optional. */
type WrapperShape<T> =
  | { readonly [Symbol.toStringTag]: 'Undoable'; undo(value: T): unknown }
  | { readonly [Symbol.toStringTag]: 'Optional'; readonly '~value'?: [T] };

// Where `A` is a type parameter, `T` is `unknown`. Both branches are then `A`, so the result fits it.
type InferredOr<T, A> = 0 extends 1 & T ? T : unknown extends T ? A : T;

type Unwrapped<A> = A extends WrapperShape<infer T> ? InferredOr<T, A> : A;

/** `never` unless `A` is known to be an undoable or an optional, which a type parameter is not. */
type WrapperTag<A> = A extends { readonly [Symbol.toStringTag]: infer Tag }
  ? unknown extends Tag
    ? never
    : Tag & ('Undoable' | 'Optional')
  : never;

/** What a promise of `A` gives a gate: `A`, or its value if `A` is an undoable or an optional. */
export type Brought<A> = WrapperTag<A> extends never ? A : Unwrapped<A>;

/** The value that a task's result gives. Here and below, `0 extends 1 & R` is true only for `any`. */
type ResultValue<R> = 0 extends 1 & R
  ? R
  : R extends { readonly [Symbol.toStringTag]: 'Undoable'; undo(value: infer T): unknown }
    ? T
    : R extends { readonly [Symbol.toStringTag]: 'Optional'; readonly '~value'?: [infer T] }
      ? T
      : R extends ObservableLike<infer T>
        ? T
        : Brought<Awaited<R>>;

/** The value that one input gives. */
export type InputValue<I> = 0 extends 1 & I
  ? I
  : I extends (...args: never[]) => infer R
    ? ResultValue<R>
    : ResultValue<I>;

type Emitted<A> = A extends WrapperShape<infer T> | ObservableLike<infer T> ? InferredOr<T, A> : A;

/** The value of an undoable's task. An Observable that it resolves to is the write, and is run. */
export type WrittenValue<I> = 0 extends 1 & I
  ? I
  : I extends (...args: never[]) => infer R
    ? 0 extends 1 & R
      ? R
      : R extends PromiseLike<unknown>
        ? Emitted<Awaited<R>>
        : ResultValue<R>
    : ResultValue<I>;

type AnyMap = ReadonlyMap<unknown, unknown>;
type MapKey<I> = I extends ReadonlyMap<infer Key, unknown> ? Key : never;

/** Inputs of type `any` take every branch. Their result keeps a list's length. */
type MapOf<I, Item> = 0 extends 1 & I ? Map<unknown, Item> & ArrayLike<Item> : Map<MapKey<I>, Item>;

type ItemOf<I> =
  I extends ReadonlyMap<unknown, infer Item>
    ? Item
    : I extends Iterable<infer Item> | AsyncIterable<infer Item>
      ? Item
      : I[keyof I];

/** The value of any one of the inputs. */
export type OneValue<I> = InputValue<ItemOf<I>>;

/** Every input's value, in the shape of the inputs. */
export type AllValues<I> = I extends readonly unknown[]
  ? { -readonly [K in keyof I]: InputValue<I[K]> }
  : I extends Iterable<unknown>
    ? Collected<I, OneValue<I>>
    : { -readonly [K in keyof I]: InputValue<I[K]> };

type Collected<I, Item> = I extends AnyMap ? MapOf<I, Item> : Item[];

/** The values of those inputs that fulfilled. */
export type SomeValues<I> =
  I extends Iterable<unknown> ? Collected<I, OneValue<I>> : Partial<AllValues<I>>;

/** An empty result, in the shape of the inputs. */
export type NoValues<I> = I extends AnyMap
  ? MapOf<I, never>
  : I extends Iterable<unknown>
    ? []
    : Record<string, never>;

/** The reasons of those inputs that rejected. */
export type Reasons<I> =
  I extends Iterable<unknown> ? Collected<I, unknown> : { [K in keyof I]?: unknown };

type SettledEach<V> = { [K in keyof V]: PromiseSettledResult<V[K]> };

/** Every input's outcome, in the shape of the inputs. */
export type Settled<I> = I extends AnyMap
  ? MapOf<I, PromiseSettledResult<OneValue<I>>>
  : SettledEach<AllValues<I>>;

/** One input's outcome, as `stream` yields it. */
export type StreamEntry<T, Key = InputKey> = { key: Key } & (
  { status: 'fulfilled'; value: T } | { status: 'rejected'; reason: unknown }
);

/** The index or name of any one of the inputs. */
export type KeyOf<I> = I extends AnyMap
  ? MapKey<I>
  : I extends Iterable<unknown> | AsyncIterable<unknown>
    ? number
    : `${Exclude<keyof I, symbol>}`;
