import { check, checkOptions, checkText, refuse, type Check } from '../support/arguments.js';
import { DEFAULT_HOST } from '../engine/host.js';
import type { GateName } from '../types/names.js';
import type { Gates, Step } from './gate-types.js';
import { createGates, createStep } from './gates.js';
import type { GateObserver } from '../types/observer.js';
import { RULES } from '../rules/table.js';

/** A gate's custom name is `prefix + (rename[gate] ?? gate) + suffix`. */
export interface Naming {
  prefix?: string | undefined;
  suffix?: string | undefined;
  rename?: { [Gate in GateName]?: string | undefined } | undefined;
}

/** The options of `createPromiseLogic`. */
export interface FactoryOptions extends Naming {
  /** They see every call of the gates that are made. */
  observers?: readonly GateObserver[] | undefined;
}

/** `T[Key]` if it is a string, and else `Otherwise`. */
type TextAt<T, Key extends string, Otherwise extends string> =
  T extends Record<Key, infer Text extends string> ? Text : Otherwise;

type Renamed<N, Gate extends GateName> = N extends { rename: infer Rename }
  ? TextAt<Rename, Gate, Gate>
  : Gate;

type WithAffixes<
  N,
  Name extends string,
> = `${TextAt<N, 'prefix', ''>}${Name}${TextAt<N, 'suffix', ''>}`;

/** The gates under the names that `N` gives them. */
export type NamedGates<N extends Naming> = {
  [Gate in GateName as WithAffixes<N, Renamed<N, Gate>>]: Gates[Gate];
};

/** `step` between the prefix and the suffix, unless a gate has been given that name. */
export type NamedStep<N extends Naming> = Record<
  Exclude<WithAffixes<N, 'step'>, keyof NamedGates<N>>,
  Step
>;

const RENAME_CHECKS = Object.fromEntries(Object.keys(RULES).map((gate) => [gate, checkText]));

export const FACTORY_CHECKS: Record<keyof FactoryOptions, Check> = {
  prefix: checkText,
  suffix: checkText,
  rename: (rename, name) => checkOptions(rename, name, RENAME_CHECKS),
  observers: check(
    'an array of objects',
    (list) => Array.isArray(list) && list.every((item) => item && typeof item === 'object'),
  ),
};

export function renameGates(gates: Gates, naming: Naming): Record<string, unknown> {
  const { prefix = '', suffix = '', rename = {} } = naming;
  const named = new Map<string, unknown>();
  for (const [gate, call] of Object.entries(gates)) {
    const name = prefix + (rename[gate as GateName] ?? gate) + suffix;
    // An object with a `then` method cannot be awaited or injected.
    if (!name || name === 'then' || named.has(name)) {
      refuse(`The name of ${gate}`, name, 'unique, and not "" or "then"');
    }
    named.set(name, call);
  }
  return Object.fromEntries(named);
}

export const stepName = ({ prefix = '', suffix = '' }: Naming): string => `${prefix}step${suffix}`;

/**
 * The gates under custom names, or with observers.
 *
 * @example
 * ```ts
 * const { api_all } = createPromiseLogic({ prefix: 'api_', rename: { and: 'all' } });
 * ```
 */
export function createPromiseLogic<const N extends FactoryOptions = Record<never, never>>(
  options?: N & { rename?: Record<Exclude<keyof N['rename'], GateName>, never> },
): NamedGates<N> & NamedStep<N> {
  const checked = checkOptions<FactoryOptions>(options, 'createPromiseLogic', FACTORY_CHECKS);
  const host = { ...DEFAULT_HOST, observers: checked.observers };
  const gates = renameGates(createGates(host), checked);
  // `step` is not enumerable, so that code which loops over the result meets only the gates.
  if (!(stepName(checked) in gates))
    Object.defineProperty(gates, stepName(checked), { value: createStep(host), writable: true });
  return gates as NamedGates<N> & NamedStep<N>;
}
