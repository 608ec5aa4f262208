import type { Type } from '@nestjs/common';
import { ModulesContainer, type ModuleRef } from '@nestjs/core';
import { warnMissing } from './missing.js';

export type NestModule = ModulesContainer extends Map<string, infer Module> ? Module : never;

/**
 * The app's modules. The injectable `ModulesContainer` is a `Map`, whose methods throw once an
 * `instrument.instanceDecorator` has put a `Proxy` around it. The container has the plain one.
 */
export function modulesOf(moduleRef: ModuleRef): NestModule[] {
  const { container } = moduleRef as unknown as { container?: { getModules?(): ModulesContainer } };
  try {
    const modules =
      container?.getModules?.() ??
      moduleRef.get<ModulesContainer>(ModulesContainer, { strict: false });
    return [...modules.values()];
  } catch {
    warnMissing("Nest's list of modules", 'it finds none of the providers that it looks for');
    return [];
  }
}

/**
 * Nest calls lifecycle hooks one module at a time, sorted by `distance` from the root, and has no
 * public way to come first or last. Call this from the module's constructor: Nest has measured the
 * distances by then, and has yet to sort by them.
 */
export function setHookOrder(moduleRef: ModuleRef, moduleClass: Type, distance: number): void {
  const module = modulesOf(moduleRef).find(({ metatype }) => metatype === moduleClass);
  if (typeof module?.distance === 'number' && Reflect.set(module, 'distance', distance)) return;
  warnMissing(
    "the order of Nest's modules (Module.distance)",
    'a provider may close before the undos that need it have run',
  );
}
