import type { ConsensusOptions, Input, Inputs } from '../gates/index.js';
import { BRIDGED, type AnyInput } from '../gates/internal.js';
import type { Mistake } from './wrap-method.js';

type Several<T> = Iterable<Input<T>> | ReadonlyMap<unknown, Input<T>> | Record<string, Input<T>>;

// What `allSettled` wraps, its inputs give bare.
type Unsettled<T> = [T] extends [PromiseSettledResult<unknown>]
  ? T | Extract<T, { status: 'fulfilled' }>['value']
  : T;

// `R` stands beside its part because a generic call, such as `Promise.reject(error)`, infers its type
// from every shape that `InputsFor` allows, and must then still fit one of them.
type InputGiving<Item, R> = Input<Unsettled<Item> | R>;

type Each<R> = { readonly [K in keyof R]: InputGiving<R[K], R> };

/** The inputs from which some gate could make an `R`. */
export type InputsFor<R> = unknown extends R
  ? Inputs | AnyInput
  : [R] extends [readonly never[] | Record<string, never>]
    ? Inputs
    : (Several<R> | Gathered<R>) & object;

type Gathered<R> = [R] extends [readonly (infer Item)[]]
  ? number extends R['length']
    ? Iterable<InputGiving<Item, R>>
    : Each<R>
  : [R] extends [ReadonlyMap<infer Key, infer Item>]
    ? ReadonlyMap<Key, InputGiving<Item, R>> | Each<R>
    : [R] extends [object]
      ? Each<R>
      : never;

type RequiredKey<R> = { [K in keyof R]-?: undefined extends R[K] ? never : K }[keyof R];

/** What is wrong with the names of inputs that are evidently meant as the fields of `R`. */
type Misnamed<R, I> =
  I extends Iterable<unknown>
    ? never
    : [keyof I & keyof R] extends [never]
      ? never
      : | `inputs() lacks the field '${Exclude<RequiredKey<R>, keyof I> & string}'`
        | `the return type has no field '${Exclude<keyof I, keyof R> & string}'`;

// The compiler keeps silent about an overload that takes another number of arguments.
type IfMisnamed<R, I, Rest> = unknown extends R
  ? Rest
  : [Misnamed<R, I>] extends [never]
    ? [never, never]
    : Rest;

// The first branch is there for the compiler to infer `R` from.
type Reported<R, I> = unknown extends R ? Promise<R> : Mistake<Misnamed<R, I>>;

/** What `inputs()` really returns. */
export interface Bridged {
  [BRIDGED]: [items: unknown, options: unknown];
  toJSON(): never;
}

function toJSON(): never {
  throw new TypeError(
    'inputs() was returned by a method with no gate decorator: add one, such as @And() or @Or()',
  );
}

/**
 * Returns a gated method's inputs under the type that its callers get. `options` hold for this call.
 *
 * @example
 * ```ts
 * class Prices {
 *   @Majority()
 *   read(signal: AbortSignal): Promise<number[]> {
 *     return inputs(replicas, { signal });
 *   }
 * }
 * ```
 */
export function inputs<R>(items: InputsFor<NoInfer<R>>, options?: ConsensusOptions): Promise<R>;
/** Only words the compiler's error for a missing or misspelt field. */
export function inputs<R, I extends Inputs | AnyInput>(
  items: I,
  ...rest: IfMisnamed<R, I, [options?: ConsensusOptions]>
): Reported<R, I>;
export function inputs(items: unknown, options?: unknown): unknown {
  // `toJSON` is an own property so that class-transformer, which skips inherited ones, meets it too.
  const bridged: Bridged = { [BRIDGED]: [items, options], toJSON };
  return bridged;
}

export const unbridge = (result: unknown): Bridged[typeof BRIDGED] | undefined =>
  (result as Partial<Bridged> | undefined)?.[BRIDGED];
