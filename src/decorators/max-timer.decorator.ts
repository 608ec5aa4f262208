import { checkText, checkTime } from '../gates/support/arguments.js';
import { Run } from '../gates/engine/run.js';
import type { Numeric } from '../gates/types/option-types.js';
import { TIMER_RULE } from '../gates/rules/table.js';
import type { GateDecorator } from './gate.decorator.js';
import { hostOf, injectHost } from './host.js';
import { planFor, wrapMethod, type Method } from './wrap-method.js';

/**
 * Rejects the call with `TIMEOUT_ERROR` after `ms`. On a gated method it also cancels the tasks,
 * whether it stands above or below the gate.
 */
export function MaxTimer(ms: Numeric, message?: string): GateDecorator {
  const limit = checkTime(ms, '@MaxTimer: ms');
  if (message !== undefined) checkText(message, '@MaxTimer: message');
  return (target, key, descriptor) => {
    const plan = planFor('@MaxTimer', target, key, descriptor);
    const method = descriptor.value as unknown as Method;
    // The method's gate, if it has or gets one, runs these timers itself.
    plan.timers.push({ ms: limit, message });
    if (plan.gate?.wrapper === method) return;

    // With another wrapper between this and the gate, that wrapper's time needs a bound too.
    const aboveGate = !!plan.gate;
    const settings = { name: plan.name };
    injectHost(target);
    wrapMethod(descriptor, function (...args) {
      if (plan.gate && !aboveGate) return method.apply(this, args);
      const run = new Run(TIMER_RULE, settings, hostOf(this));
      const { promise } = run;
      run.limit(limit, message);
      run.begin([() => method.apply(this, args)]);
      return promise;
    });
  };
}
