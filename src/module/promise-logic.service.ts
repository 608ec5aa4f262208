import { Inject, Injectable, Optional } from '@nestjs/common';
import { BARE_HOST, HOST, unlessMocked } from '../decorators/host.js';
import { createFlipFlop, type Naming } from '../gates/index.js';
import { createGates, createStep, renameGates, show, stepName } from '../gates/internal.js';
import { createAfterCommit } from '../atomic/after-commit.js';
import { createAtomic } from '../atomic/atomic.js';
import type { AppHost } from './app-host.js';
import type { IfUnnamed, ServiceMembers } from './members.js';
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
    const app = unlessMocked(injected);
    const host = app ?? BARE_HOST;
    const naming = app?.options ?? {};
    const gates = createGates(host);
    const members: Record<string, unknown> = { ...gates, createFlipFlop };
    const custom = renameGates(gates, naming);
    for (const [name, gate] of Object.entries(custom)) {
      if ((name in members && members[name] !== gate) || LIFECYCLE_HOOKS.includes(name)) {
        throw new TypeError(
          `PromiseLogicModule: the custom name ${show(name)} would hide another member of the service; change prefix, suffix or rename`,
        );
      }
    }
    const step = createStep(host);
    const extras = {
      step,
      atomic: createAtomic(host),
      afterCommit: createAfterCommit(host),
      [stepName(naming)]: step,
    };
    // These give way to a subclass's method, and to a custom name.
    const free = Object.entries(extras).filter(([name]) => !(name in this));
    Object.assign(this, Object.fromEntries(free), members, custom);
  }
}

// The name under which Nest reports a dependency that it cannot resolve.
Object.defineProperty(Service, 'name', { value: 'PromiseLogicService' });

/**
 * The gates, `step`, `atomic` and `afterCommit`, with the module's defaults and observers. Give it
 * the module's naming to have the custom names typed: `PromiseLogicService<typeof naming>`.
 */
export type PromiseLogicService<N extends Naming = Record<never, never>> =
  IfUnnamed<N> extends never ? ServiceMembers<N> : IfUnnamed<N>;

/** No custom names, where the compiler has put `Naming` or `any` for a type argument left out. */
type Stated<N extends Naming> = Naming extends N ? Record<never, never> : N;

// A class cannot have members that depend on a type parameter, so a type and a value share the name.
/**
 * The injection token and the class of the service.
 *
 * @example
 * ```ts
 * @Injectable()
 * class Prices {
 *   constructor(private readonly logic: PromiseLogicService) {}
 *
 *   quote(): Promise<number> {
 *     return this.logic.or(replicas);
 *   }
 * }
 * ```
 */
export const PromiseLogicService = Service as unknown as {
  /** What `new` gives, and the base of `extends PromiseLogicService<typeof naming>`. */
  new <N extends Naming>(): PromiseLogicService<Stated<N>>;
  /** The base of a plain `extends`, so that the subclass may have an `afterCommit` of its own. */
  new (): Omit<PromiseLogicService, 'afterCommit'>;
  /** What `app.get(PromiseLogicService)` gives: the compiler infers from the last signature. */
  new <N extends Naming>(): PromiseLogicService<Stated<N>>;
};

/** Injects the instance that `PromiseLogicModule.register({ name })` added. */
export const InjectPromiseLogic = (name: string): PropertyDecorator & ParameterDecorator =>
  Inject(getPromiseLogicToken(name));
