import { Inject, Injectable, Optional } from '@nestjs/common';
import { BARE_HOST, HOST, unlessMocked } from '../decorators/host.js';
import {
  createFlipFlop,
  type NamedGates,
  type NamedStep,
  type Naming,
  type PromiseLogic,
  type Step,
} from '../gates/index.js';
import { createGates, createStep, renameGates, show, stepName } from '../gates/internal.js';
import { createAtomic, type AtomicFunction } from '../atomic/atomic.js';
import type { AppHost } from './app-host.js';
import { getPromiseLogicToken } from './options.js';

// Nest would call a gate that had one of these names.
const LIFECYCLE_HOOKS = [
  'onModuleInit',
  'onApplicationBootstrap',
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
];

@Injectable()
export class Service {
  constructor(@Optional() @Inject(HOST) injected?: AppHost) {
    const host = unlessMocked(injected);
    const gates = createGates(host ?? BARE_HOST);
    const members: Record<string, unknown> = { ...gates, createFlipFlop };
    const custom = renameGates(gates, host?.options ?? {});
    for (const [name, gate] of Object.entries(custom)) {
      if ((name in members && members[name] !== gate) || LIFECYCLE_HOOKS.includes(name)) {
        throw new TypeError(
          `PromiseLogicModule: the custom name ${show(name)} would hide another member of the service; change prefix, suffix or rename`,
        );
      }
    }
    const step = createStep(host ?? BARE_HOST);
    const atomic = createAtomic(host ?? BARE_HOST);
    // These give way to a subclass's method, and to a custom name.
    const added = Object.entries({ step, atomic, [stepName(host?.options ?? {})]: step });
    const free = added.filter(([name]) => !(name in this));
    Object.assign(this, Object.fromEntries(free), members, custom);
  }
}

// The name under which Nest reports a dependency that it cannot resolve.
Object.defineProperty(Service, 'name', { value: 'PromiseLogicService' });

/**
 * The gates, with the module's defaults and observers. Give it the module's naming to have the
 * custom names typed: `PromiseLogicService<typeof naming>`.
 */
export type PromiseLogicService<N extends Naming = Record<never, never>> = Omit<
  typeof PromiseLogic,
  'step'
> &
  Omit<{ step: Step; atomic: AtomicFunction }, keyof NamedGates<N>> &
  NamedGates<N> &
  NamedStep<N>;

// A class cannot have members that depend on a type parameter, so a type and a value share the name.
export const PromiseLogicService = Service as unknown as new () => PromiseLogicService;

/** Injects the instance that `PromiseLogicModule.register({ name })` added. */
export const InjectPromiseLogic = (name: string): PropertyDecorator & ParameterDecorator =>
  Inject(getPromiseLogicToken(name));
