import { check, checkOptions, checkText, refuse, type Check } from '../support/arguments.js';
import { DEFAULT_HOST } from '../engine/host.js';
import type { GateName, Gates } from './gate-types.js';
import { createGates } from './gates.js';
import type { GateObserver } from '../types/observer.js';
import { RULES } from '../rules/table.js';

/** A gate's custom name is `prefix + (rename[gate] ?? gate) + suffix`. */
export interface Naming {
  prefix?: string | undefined;
  suffix?: string | undefined;
  rename?: { [Gate in GateName]?: string | undefined } | undefined;
}

export interface FactoryOptions extends Naming {
  observers?: readonly GateObserver[] | undefined;
}

type TextAt<T, Key extends string, Otherwise extends string> =
  T extends Record<Key, infer Text extends string> ? Text : Otherwise;

type Stem<N, Gate extends GateName> = N extends { rename: infer Rename }
  ? TextAt<Rename, Gate, Gate>
  : Gate;

/** The gates under the names that `N` gives them. */
export type NamedGates<N extends Naming> = {
  [
    Gate in GateName as `${TextAt<N, 'prefix', ''>}${Stem<N, Gate>}${TextAt<N, 'suffix', ''>}`
  ]: Gates[Gate];
};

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

/**
 * The gates under custom names, or with observers.
 *
 * @example
 * const { api_all } = createPromiseLogic({ prefix: 'api_', rename: { and: 'all' } });
 */
export function createPromiseLogic<const N extends FactoryOptions = Record<never, never>>(
  options?: N & { rename?: Record<Exclude<keyof N['rename'], GateName>, never> },
): NamedGates<N> {
  const checked = checkOptions<FactoryOptions>(options, 'createPromiseLogic', FACTORY_CHECKS);
  const gates = createGates({ ...DEFAULT_HOST, observers: checked.observers });
  return renameGates(gates, checked) as NamedGates<N>;
}
