import type { ModulesContainer } from '@nestjs/core';
import { isFunction, show } from '../../gates/internal.js';
import {
  attach,
  isStep,
  labelOf,
  nameOf,
  notProvided,
  type AnyStep,
  type Enlister,
} from './durable-step.js';

/** The durable steps among an app's providers, by name. */
export class Registry {
  readonly #steps = new Map<string, AnyStep>();
  readonly #names = new Map<AnyStep, string>();

  constructor(
    private readonly modules: ModulesContainer,
    private readonly enlister: Enlister,
  ) {}

  get names(): string[] {
    return [...this.#steps.keys()];
  }

  get(name: string): AnyStep {
    return this.#steps.get(name)!;
  }

  /** Refuses a step that recovery could not find. */
  nameOf(step: AnyStep): string {
    // A module that was loaded lazily brings steps of its own.
    if (!this.#names.has(step)) this.discover();
    const name = this.#names.get(step);
    if (name === undefined) throw notProvided(step);
    return name;
  }

  discover(): void {
    for (const module of this.modules.values()) {
      for (const provider of module.providers.values()) {
        const step: unknown = provider.instance;
        if (!isStep(step) || this.#names.has(step)) continue;
        if (provider.isTransient || !provider.isDependencyTreeStatic())
          throw new Error(
            `${labelOf(step)} must be a singleton, with no request-scoped dependency: ` +
              'recovery has no request. Put what undo needs in the input',
          );
        this.#add(step);
      }
    }
  }

  #add(step: AnyStep): void {
    const name = nameOf(step);
    if (name === undefined) throw notProvided(step);
    if (!isFunction(step.run) || !isFunction(step.undo))
      throw new TypeError(`${labelOf(step)} must have the methods run and undo`);
    const other = this.#steps.get(name);
    if (other) {
      const advice =
        other.constructor === step.constructor
          ? `Provide ${labelOf(step)} in one module, and export it`
          : `Rename ${labelOf(other)} or ${labelOf(step)}`;
      throw new Error(`Two durable steps are named ${show(name)}. ${advice}`);
    }
    this.#steps.set(name, step);
    this.#names.set(step, name);
    attach(step, this.enlister);
  }
}
