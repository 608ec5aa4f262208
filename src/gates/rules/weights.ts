import { checkNumber, refuse, type Check } from '../support/arguments.js';
import { isMap, isPlainObject, show } from '../support/values.js';
import type { InputKey } from '../types/input-types.js';

/** By position, or by name. */
export type Weights = number[] | Map<unknown, number>;

export const checkAmount = checkNumber('a finite number from 0', (n) => n >= 0 && n < Infinity);

export const checkWeights: Check<Weights> = (weights, name) => {
  const read = (weight: unknown, key: unknown): number =>
    weight === undefined ? 1 : checkAmount(weight, `${name}[${show(key)}]`);
  if (Array.isArray(weights)) return Array.from(weights, read);
  if (!isMap(weights) && !isPlainObject(weights))
    return refuse(name, weights, 'a list, or an object or Map by name');
  const entries = isMap(weights) ? [...weights] : Object.entries(weights);
  return new Map(entries.map(([key, weight]) => [key, read(weight, key)]));
};

/** The weight of each input, in input order. */
export function weigh(weights: Weights, keys: readonly InputKey[], gate: string): number[] {
  let list: number[];
  if (Array.isArray(weights)) {
    if (weights.length > keys.length)
      throw RangeError(`${gate}: weights lists ${weights.length} for ${keys.length} inputs`);
    list = keys.map((_, index) => weights[index] ?? 1);
  } else {
    // The keys of a `weights` object are strings, even where the inputs' keys are numbers.
    const names = keys.map((key) =>
      typeof key === 'number' && !weights.has(key) ? `${key}` : key,
    );
    const known = new Set<unknown>(names);
    for (const name of weights.keys()) {
      if (!known.has(name))
        throw RangeError(`${gate}: weights names ${show(name)}, which is not one of the inputs`);
    }
    list = names.map((name) => weights.get(name) ?? 1);
  }
  const total = list.reduce((sum, weight) => sum + weight, 0);
  if (list.length && !(total > 0 && total <= Number.MAX_SAFE_INTEGER))
    refuse(`${gate}: the sum of weights`, total, 'above 0, and at most 2^53 - 1', RangeError);
  return list;
}
