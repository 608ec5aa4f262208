import { checkText, checkTime, type Numeric } from '../gates/internal.js';
import { hostOf, injectHost } from './host.js';
import { callTimed } from './timed-call.js';
import { planFor, wrapMethod, type GateDecorator, type Method } from './wrap-method.js';

const RETURN_TYPE = 'design:returntype';

function isDeclaredSynchronous(target: object, key: string | symbol): boolean {
  const type = Reflect.getMetadata(RETURN_TYPE, target, key) as { name?: string } | undefined;
  return Reflect.hasMetadata(RETURN_TYPE, target, key) && !type?.name?.endsWith('Promise');
}

/**
 * Rejects the call with `TIMEOUT_ERROR` after `ms`. With a gate or `@Atomic` it also cancels their
 * work, whether it stands above or below them. An Observable is limited to its first value's arrival.
 */
export function MaxTimer(ms: Numeric, message?: string): GateDecorator {
  const limit = checkTime(ms, '@MaxTimer: ms');
  if (message !== undefined) checkText(message, '@MaxTimer: message');
  return (target, key, descriptor) => {
    const plan = planFor('@MaxTimer', target, key, descriptor);
    const method = descriptor.value as unknown as Method;
    // The method's `@Atomic` or gate, if it has or gets one, runs these timers itself.
    plan.timers.push({ ms: limit, message });
    if (plan.gate?.wrapper === method || plan.atomic?.wrapper === method) return;

    // With another wrapper between this and those, that wrapper's time needs a bound too.
    const isAbove = !!(plan.gate ?? plan.atomic);
    const throwsAtOnce = isDeclaredSynchronous(target, key);
    const timed = { name: plan.name, ms: limit, message, throwsAtOnce };
    injectHost(target);
    wrapMethod(descriptor, function (...args) {
      if ((plan.gate ?? plan.atomic) && !isAbove) return method.apply(this, args);
      return callTimed(timed, hostOf(this), () => method.apply(this, args));
    });
  };
}
