// The members of `PromiseLogic` and of the service, typed so that the first can stand in for the
// second, as in a unit test's `new Orders(PromiseLogic)`.
import { atomic, type AtomicFunction } from '../atomic/atomic.js';
import { afterCommit } from '../atomic/after-commit.js';
import {
  PromiseLogic as PlainGates,
  type NamedGates,
  type NamedStep,
  type Naming,
  type Step,
} from '../gates/index.js';
import type { Assumed } from '../gates/internal.js';

/** The service's members. A custom name takes the place of `step`, `atomic` or `afterCommit`. */
export type ServiceMembers<N extends Naming> = Omit<typeof PlainGates, 'step'> &
  Omit<{ step: Step; atomic: AtomicFunction }, keyof NamedGates<N>> &
  NamedGates<N> &
  NamedStep<N> &
  Assumed<{
    /** Runs `fn` after the outermost `atomic` has committed. A mock may leave this out. */
    afterCommit: 'afterCommit' extends keyof NamedGates<N> ? unknown : (fn: () => unknown) => void;
  }>;

type Shape<IsService extends boolean> = [IsService] extends [false]
  ? typeof PlainGates
  : ServiceMembers<Record<never, never>>;

// The service's type must require `atomic`, and `PromiseLogic`'s must not: released programs build
// the one by hand and rely on the other. So by their members, `PromiseLogic` is no service. But the
// compiler compares two uses of one alias by their type arguments, and `false` fits `boolean`.
/** With `false`, the type of `PromiseLogic`. With `boolean`, that of a service with no custom names. */
export type PromiseLogicMembers<IsService extends boolean> = {
  [Key in keyof Shape<IsService>]: Shape<IsService>[Key];
};

/**
 * The service's type if `N` is known to give no custom names, and else `never`. Where `N` is a type
 * parameter `Known` is `unknown`, so generic code sees `ServiceMembers<N>` alone.
 */
export type IfUnnamed<N> = [N] extends [infer Known]
  ? unknown extends Known
    ? never
    : [keyof Known] extends [never]
      ? PromiseLogicMembers<boolean>
      : never
  : never;

/**
 * Every gate in one object, safe to destructure. In a unit test it can stand in for
 * `PromiseLogicService`, with no defaults and no observers.
 */
export const PromiseLogic: PromiseLogicMembers<false> = Object.defineProperties(PlainGates, {
  // Not enumerable, so that code which loops over the object does not meet them.
  atomic: { value: atomic, writable: true, configurable: true },
  afterCommit: { value: afterCommit, writable: true, configurable: true },
});
