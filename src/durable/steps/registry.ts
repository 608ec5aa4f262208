import type { ModuleRef } from '@nestjs/core';
import { isFunction, isThenable, noop, show } from '../../gates/internal.js';
import { logFailure } from '../../logging/logger.js';
import { modulesOf, type NestModule } from '../../nest-internals/container.js';
import {
  attachJournal,
  classOf,
  declarationOf,
  isStep,
  journalOf,
  labelOf,
  notProvided,
  type AnyStep,
  type DurableOptions,
  type StepDeclaration,
  type StepJournal,
} from './durable-step.js';

/** A step that the app provides. */
export interface ProvidedStep extends StepDeclaration {
  /** As Nest injects it, so a wrapper around the provider sees `run` and `undo`. */
  readonly instance: AnyStep;
}

/** Asks one of the step's predicates. Anything but `true` is a no. */
export function says(step: ProvidedStep, predicate: keyof DurableOptions, error: unknown): boolean {
  try {
    const answer: unknown = step[predicate]?.(error);
    if (!isThenable(answer)) return answer === true;
    answer.then(noop, noop);
    throw new TypeError('It must return true or false, and not a promise');
  } catch (failure) {
    logFailure(`The ${predicate} of the durable step ${show(step.name)} failed`, failure);
    return false;
  }
}

type Provider = NonNullable<ReturnType<NestModule['providers']['get']>>;

export const providersOf = (app: ModuleRef): Provider[] =>
  modulesOf(app).flatMap(({ providers }) => [...providers.values()]);

/** The durable steps among an app's providers, by name. */
export class Registry {
  readonly #steps = new Map<string, ProvidedStep>();
  /** The providers that are registered, or are no step. */
  readonly #seen = new WeakSet<Provider>();
  // A step and a proxy of it are not the same object, but they have the same properties.
  readonly #key = Symbol('provided step');

  constructor(
    private readonly app: ModuleRef,
    private readonly journal: StepJournal,
  ) {}

  get names(): string[] {
    return [...this.#steps.keys()];
  }

  get(name: string): ProvidedStep {
    return this.#steps.get(name)!;
  }

  /** Refuses a step that recovery could not find. */
  find(step: AnyStep): ProvidedStep {
    const known = this.#lookUp(step);
    if (known) return known;
    const [error] = this.discover('loaded');
    const found = this.#lookUp(step);
    if (!found) throw error ?? notProvided(step);
    return found;
  }

  /**
   * Registers the steps that are new, such as those of a lazy module. It gives an error for each
   * one that it refuses, and goes on with the others.
   */
  discover(modules: 'loaded' | 'perhaps loading'): unknown[] {
    const errors = [];
    for (const provider of providersOf(this.app)) {
      try {
        if (!this.#seen.has(provider) && this.#examine(provider, modules === 'loaded'))
          this.#seen.add(provider);
      } catch (error) {
        errors.push(error);
      }
    }
    return errors;
  }

  #lookUp(step: AnyStep): ProvidedStep | undefined {
    const name = (step as unknown as Record<symbol, string | undefined>)[this.#key];
    return name === undefined ? undefined : this.#steps.get(name);
  }

  /** False while Nest has yet to make the provider, as it may in a lazy module that is loading. */
  #examine(provider: Provider, isLoaded: boolean): boolean {
    const step: unknown = provider.instance;
    if (!isStep(step)) return step !== null && step !== undefined;
    // Until Nest has called the constructor and injected the journal, it holds an empty stand-in.
    const isStandIn = !!provider.metatype && !provider.inject && !journalOf(step);
    // Nest caches the answer below, so it must not be asked before it knows the dependencies.
    if (isStandIn && !isLoaded) return false;
    if (provider.isTransient || !provider.isDependencyTreeStatic())
      throw new Error(
        `${labelOf(step)} must be a singleton, with no request-scoped dependency: ` +
          'recovery has no request. Put what undo needs in the input',
      );
    const declaration = declarationOf(step);
    if (!declaration) throw notProvided(step);
    if (isStandIn) return false;
    if (!this.#lookUp(step)) this.#add(step, declaration);
    return true;
  }

  #add(step: AnyStep, declaration: StepDeclaration): void {
    const { name } = declaration;
    if (!isFunction(step.run) || !isFunction(step.undo))
      throw new TypeError(`${labelOf(step)} must have the methods run and undo`);
    const other = this.#steps.get(name)?.instance;
    if (other) {
      const advice =
        classOf(other) === classOf(step)
          ? `Provide ${labelOf(step)} in one module, and export it`
          : `Rename ${labelOf(other)} or ${labelOf(step)}`;
      throw new Error(`Two durable steps are named ${show(name)}. ${advice}`);
    }
    this.#steps.set(name, { ...declaration, instance: step });
    Reflect.defineProperty(step, this.#key, { value: name, configurable: true });
    attachJournal(step, this.journal);
  }
}
