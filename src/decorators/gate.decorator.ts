import type {
  AtLeastOptions,
  CollectOptions,
  CommonOptions,
  ConsensusOptions,
  CountOptions,
  GateName,
  GateOptions,
  HedgeOptions,
  MajorityOptions,
} from '../gates/index.js';
import { defaultsFor, RULES, GateRun, type Host, type Settings } from '../gates/internal.js';
import { callAtomically } from './atomic.decorator.js';
import { feed } from './gated-call.js';
import { hostOf, injectHost } from './host.js';
import {
  planFor,
  wrapMethod,
  type GateDecorator,
  type Method,
  type Refusing,
} from './wrap-method.js';

/** A gate that yields several values gives an array or an object, never a lone primitive. */
type Several = PromiseLike<object> | (object & { then?: undefined });

type SeveralDecorator = GateDecorator<Several> &
  Refusing<'This gate gives several values: declare a promise of an array, an object or a Map'>;

type OneValued<Options> = (options?: Options) => GateDecorator;
type ManyValued<Options> = (options?: Options) => SeveralDecorator;
type Counted<Options> = (options: Options) => SeveralDecorator;

function decoratorFor<Decorator>(gate: GateName): (options?: unknown) => Decorator {
  const rule = RULES[gate];
  const decorator = `@${gate[0].toUpperCase()}${gate.slice(1)}`;
  return (options) => {
    const own = rule.read(options);
    // Refuses a missing `count` now, and not at the first call.
    rule.need(0, own, gate);
    const decorate: GateDecorator = (target, key, descriptor) => {
      const plan = planFor(decorator, target, key, descriptor);
      if (plan.gate) {
        throw new TypeError(
          `${plan.name} has both ${decorator} and ${plan.gate.decorator}: a method takes one gate`,
        );
      }
      const method = descriptor.value as unknown as Method;
      const settingsByHost = new WeakMap<Host, Settings>();
      const gated: Method = function (...args) {
        const host = hostOf(this);
        let settings = settingsByHost.get(host);
        if (!settings) {
          settings = { name: plan.name, ...defaultsFor(rule, host), ...own };
          settingsByHost.set(host, settings);
        }
        const run = new GateRun(rule, settings, host);
        const { promise } = run;
        if (!plan.atomic) for (const { ms, message } of plan.timers) run.limit(ms, message);
        else if (plan.timers.length) run.limits.ignoreDefault();
        try {
          if (run.refuseIfCancelled()) return promise;
          const result = run.runBody(() => method.apply(this, args));
          feed(run, result);
        } catch (error) {
          run.rejectWith(error);
        }
        return promise;
      };
      // An `@Atomic` below leaves its scope to this wrapper, so that the gate is inside it.
      const wrapper: Method = plan.atomic
        ? function (...args) {
            return callAtomically(plan, this, () => gated.apply(this, args));
          }
        : gated;
      plan.gate = { decorator, wrapper };
      injectHost(target);
      wrapMethod(descriptor, wrapper);
    };
    return decorate as Decorator;
  };
}

/** Every value, if every input succeeds. */
export const And: ManyValued<GateOptions> = decoratorFor('and');
/** The first value to arrive. */
export const Or: OneValued<HedgeOptions> = decoratorFor('or');
/** The value of the one input that succeeds, if exactly one does. */
export const Xor: OneValued<GateOptions> = decoratorFor('xor');
/** The fulfilled values, if at least one input fails. */
export const Nand: ManyValued<GateOptions> = decoratorFor('nand');
/** No values, if every input fails. */
export const Nor: ManyValued<GateOptions> = decoratorFor('nor');
/** The fulfilled values, if all inputs succeed or none does. */
export const Xnor: ManyValued<GateOptions> = decoratorFor('xnor');
/** The reason of the method's one input, if that fails. */
export const Not: OneValued<GateOptions> = decoratorFor('not');
/** The fulfilled values, if more than the share `max` of the inputs succeed. */
export const Majority: ManyValued<MajorityOptions> = decoratorFor('majority');
/** The outcome of the first input to settle. */
export const Race: OneValued<GateOptions> = decoratorFor('race');
/** Every input's outcome, as `Promise.allSettled` gives them. */
export const AllSettled: ManyValued<CommonOptions> = decoratorFor('allSettled');
/** The fulfilled values, however few. */
export const AllFulfilled: ManyValued<CollectOptions> = decoratorFor('allFulfilled');
/** The reasons, however few. */
export const AllRejected: ManyValued<CollectOptions> = decoratorFor('allRejected');
/** The fulfilled values, if there are `count` or more. */
export const AtLeast: Counted<AtLeastOptions> = decoratorFor('atLeast');
/** The fulfilled values, if there are `count` or fewer. */
export const AtMost: Counted<CountOptions> = decoratorFor('atMost');
/** The fulfilled values, if there are exactly `count`. */
export const Exactly: Counted<CountOptions> = decoratorFor('exactly');
/** The value that more than half of the inputs (or `count`, or the share `max`) agree on. */
export const Consensus: OneValued<ConsensusOptions> = decoratorFor('consensus');
