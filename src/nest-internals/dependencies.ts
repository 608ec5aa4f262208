// Before Nest 12, a cycle that runs through a factory makes the start-up hang with no error. Nest
// shows its dependency graph only once the app has started, so this reads the graph beforehand.
import { Inject, Scope, type InjectionToken } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { modulesOf, type NestModule } from './container.js';
import { warnMissing } from './missing.js';

const PARAMETER_TYPES = 'design:paramtypes';
const INJECTED_PARAMETERS = 'self:paramtypes';
const INJECTED_PROPERTIES = 'self:properties_metadata';

type Provider = NonNullable<ReturnType<NestModule['providers']['get']>>;

/** A provider that another one needs, directly or through others. */
export interface Dependency {
  token: unknown;
  /** The names of the providers that lead to it, and then its own. */
  path: string[];
  /** Whether a `forwardRef` lies on the path, with which Nest may get past a cycle. */
  isForwardRef: boolean;
  isRequestScoped: boolean;
}

const metadataOf = <T>(key: string, target: object): T[] =>
  (Reflect.getMetadata(key, target) as T[] | undefined) ?? [];

function injectedInto({ inject, metatype }: Pick<Provider, 'inject' | 'metatype'>): unknown[] {
  if (inject)
    return inject.map((item) => (typeof item === 'object' && item?.token ? item.token : item));
  if (typeof metatype !== 'function') return [];
  const parameters = [...metadataOf(PARAMETER_TYPES, metatype)];
  const injected = metadataOf<{ index: number; param: unknown }>(INJECTED_PARAMETERS, metatype);
  for (const { index, param } of injected) parameters[index] = param;
  const properties = metadataOf<{ type: unknown }>(INJECTED_PROPERTIES, metatype);
  return [...parameters, ...properties.map(({ type }) => type)];
}

function canReadInjections(): boolean {
  class Probe {}
  Inject('parameter')(Probe, undefined, 0);
  Inject('property')(Probe.prototype, 'key');
  return injectedInto({ metatype: Probe }).join() === 'parameter,property';
}

/** The module whose provider `token` means in `from`: `from` itself, or an import that exports it. */
function providingModule(from: NestModule, token: InjectionToken): NestModule | undefined {
  if (from.providers.has(token)) return from;
  const visible = new Set(from.imports);
  for (const module of visible) {
    if (module.exports.has(token) && module.providers.has(token)) return module;
    for (const inner of module.imports) if (module.exports.has(inner.metatype)) visible.add(inner);
  }
  return undefined;
}

function walk(start: NestModule, startToken: InjectionToken): Dependency[] {
  type Found = Dependency & { module: NestModule };
  const root = { token: startToken, path: [], isForwardRef: false, isRequestScoped: false };
  const found = new Map<Provider, Found>();
  found.set(start.providers.get(startToken)!, { ...root, module: start });
  for (const [consumer, via] of found) {
    for (const injected of injectedInto(consumer)) {
      const { forwardRef } = Object(injected) as { forwardRef?: () => unknown };
      const token = (forwardRef ? forwardRef() : injected) as InjectionToken;
      const module = providingModule(via.module, token);
      const provider = module?.providers.get(token);
      if (!module || !provider || found.has(provider)) continue;
      found.set(provider, {
        token,
        module,
        path: [...via.path, String(provider.name)],
        isForwardRef: via.isForwardRef || !!forwardRef,
        isRequestScoped: provider.scope === Scope.REQUEST,
      });
    }
  }
  return [...found.values()].slice(1);
}

/**
 * Everything that the provider `token` needs, nearest first, in the module that `moduleRef` was
 * injected into. `undefined` if Nest does not show it.
 */
export function dependenciesOf(
  moduleRef: ModuleRef,
  token: InjectionToken,
): Dependency[] | undefined {
  try {
    const isOwn = ({ providers }: NestModule): boolean =>
      providers.has(token) && providers.get(ModuleRef)?.instance === moduleRef;
    const module = modulesOf(moduleRef).find(isOwn);
    if (module && canReadInjections()) return walk(module, token);
  } catch {
    // The warning below says what is lost.
  }
  warnMissing(
    "Nest's record of what each provider injects",
    "a decorated method that runs before forRootAsync's factory has finished gets no module options",
  );
  return undefined;
}
