import type { AnyInput, Input, Inputs } from '../gates/types/input-types.js';
import type { ConsensusOptions } from '../gates/types/option-types.js';

type Several<T> = Iterable<Input<T>> | Record<string, Input<T>>;

// What `allSettled` wraps, its inputs give bare.
type Unsettled<T> = [T] extends [PromiseSettledResult<unknown>]
  ? T | Extract<T, { status: 'fulfilled' }>['value']
  : T;

// `R` stands beside its part because a generic call, such as `Promise.reject(error)`, infers its type
// from every shape that `InputsFor` allows, and must then still fit one of them.
type Part<R, Item> = Input<Unsettled<Item> | R>;

type Each<R> = { readonly [K in keyof R]: Part<R, R[K]> };

/** The inputs from which some gate could make an `R`. */
export type InputsFor<R> = unknown extends R
  ? Inputs | AnyInput
  : [R] extends [readonly never[] | Record<string, never>]
    ? Inputs
    : (Several<R> | Gathered<R>) & object;

type Gathered<R> = [R] extends [readonly (infer Item)[]]
  ? number extends R['length']
    ? Iterable<Part<R, Item>>
    : Each<R>
  : [R] extends [object]
    ? Each<R>
    : never;

const ITEMS = Symbol.for('nestjs-promise-logic.inputs');

/** What `inputs()` really returns. */
export interface Bridged {
  [ITEMS]: [items: unknown, options: unknown];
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
 * @Majority()
 * quotes(symbol: string, signal: AbortSignal): Promise<Quote[]> {
 *   return inputs(this.feeds.map((feed) => feed.quote(symbol)), { signal });
 * }
 */
export function inputs<R>(items: InputsFor<NoInfer<R>>, options?: ConsensusOptions): Promise<R> {
  // `toJSON` is an own property so that class-transformer, which skips inherited ones, meets it too.
  const bridged: Bridged = { [ITEMS]: [items, options], toJSON };
  return bridged as unknown as Promise<R>;
}

export const unbridge = (result: unknown): Bridged[typeof ITEMS] | undefined =>
  (result as Partial<Bridged> | undefined)?.[ITEMS];
