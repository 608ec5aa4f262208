import type { ObservableLike } from '../gates/index.js';
import type { NamesWork } from '../gates/internal.js';
import { AtomicCall } from '../atomic/atomic-call.js';
import { readAtomicOptions, type AtomicOptions } from '../atomic/atomic.js';
import { hostOf, injectHost } from './host.js';
import {
  planFor,
  wrapMethod,
  type GateDecorator,
  type Method,
  type Mistake,
  type Plan,
} from './wrap-method.js';

type Verdict<R> = R extends PromiseLike<unknown> | (Iterable<unknown> & object)
  ? never
  : R extends ObservableLike<unknown>
    ? '@Atomic cannot take an Observable, which would run after the commit: make the method async, and await step(observable)'
    : R extends AsyncIterable<unknown>
      ? '@Atomic cannot take a generator, whose body would run after the commit: make it a plain async method'
      : true extends (R extends object ? NamesWork<R> : false)
        ? never
        : '@Atomic makes the method return a promise: declare it async';

/** A plain list, or named inputs, are for a gate decorator beside it. */
type AtomicDecorator = GateDecorator<PromiseLike<unknown> | (Iterable<unknown> & object)> &
  (<M extends (...args: never[]) => unknown>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<M>,
  ) => [Verdict<ReturnType<M>>] extends [never] ? void : Mistake<Verdict<ReturnType<M>>>);

/** Runs `body` as the method's `atomic`, under its `@MaxTimer`s. */
export function callAtomically(plan: Plan, instance: unknown, body: () => unknown): unknown {
  const call = new AtomicCall(hostOf(instance));
  const { promise } = call;
  for (const { ms, message } of plan.timers) call.limit(ms, message);
  call.start(body, plan.atomic!.settings);
  return promise;
}

/**
 * Runs an `async` method as one unit: if it throws, what its gates and steps did is undone, newest
 * first. It has one meaning above or below a gate decorator and `@MaxTimer`.
 *
 * @example
 * ```ts
 * class Checkout {
 *   @Atomic()
 *   async place(): Promise<void> {
 *     const { receipt } = await and({ receipt: charge, stock: reserve });
 *     await orders.save({ ...order, receipt }); // if this throws, both are undone
 *   }
 * }
 * ```
 */
export function Atomic(options?: AtomicOptions): AtomicDecorator {
  const own = readAtomicOptions(options);
  const decorate: GateDecorator = (target, key, descriptor) => {
    const plan = planFor('@Atomic', target, key, descriptor);
    if (plan.atomic) throw new TypeError(`${plan.name} has @Atomic twice`);
    const method = descriptor.value as unknown as Method;
    const belowGate = !plan.gate;
    const wrapper: Method = function (...args) {
      // A gate above opens the scope itself, so that the gate is inside it.
      if (belowGate && plan.gate) return method.apply(this, args);
      return callAtomically(plan, this, () => method.apply(this, args));
    };
    plan.atomic = { wrapper, settings: { name: plan.name, ...own } };
    injectHost(target);
    wrapMethod(descriptor, wrapper);
  };
  return decorate as AtomicDecorator;
}
