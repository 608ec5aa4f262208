import { AtomicCall } from '../scope/atomic-call.js';
import { readAtomicOptions, type AtomicOptions } from '../scope/atomic.js';
import { hostOf, injectHost } from './host.js';
import { planFor, wrapMethod, type GateDecorator, type Method, type Plan } from './wrap-method.js';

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
 * @Atomic()
 * async place(cart: Cart): Promise<Order> {
 *   return this.orders.save(await and({ charge: this.charge(cart), stock: this.reserve(cart) }));
 * }
 */
export function Atomic(options?: AtomicOptions): GateDecorator {
  const own = readAtomicOptions(options);
  return (target, key, descriptor) => {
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
}
