import {
  checkBoolean,
  checkNumber,
  checkTime,
  optionsReader,
  refuse,
} from '../support/arguments.js';
import type { HedgePlan, HedgePolicy, Keyed } from '../types/hedge-policy.js';
import type { AdaptiveHedge, HedgeSnapshot, Numeric } from '../types/option-types.js';
import { HedgeHistory, type HedgeLimits } from './history.js';
import { AdaptivePlan } from './plan.js';

/** The options of `adaptiveHedge`. */
export interface AdaptiveHedgeOptions {
  /** Extra calls as a share of the needed ones, from 0 to 1 (default 0.05). */
  budget?: Numeric | undefined;
  /** The shortest delay, in ms. */
  min?: Numeric | undefined;
  /** The longest delay, in ms. */
  max?: Numeric | undefined;
  /** `false` starts the inputs in their own order, and not the quick and healthy ones first. */
  rank?: boolean | undefined;
}

/** Every this many calls, a replica that the ranking has left idle is measured again. */
const PROBE_EVERY = 50;
/** A probe costs an extra call, so it waits while more of the budget than this is used. */
const MAX_DEPLETION_FOR_PROBE = 0.25;

/** This many hedges that each served one call suggest that the app makes a new one for every call. */
const MAX_SINGLE_USE_HEDGES = 200;
let singleUseHedges = 0;

const readOptions = optionsReader<Partial<HedgeLimits> & { rank?: boolean }>('adaptiveHedge', {
  budget: checkNumber('from 0 to 1', (share) => share >= 0 && share <= 1),
  min: checkTime,
  max: checkTime,
  rank: checkBoolean,
});

class AdaptivePolicy implements AdaptiveHedge, HedgePolicy {
  readonly #history: HedgeHistory;
  readonly #ranks: boolean;
  #lastProbe = 0;

  constructor(limits: HedgeLimits, ranks: boolean) {
    this.#history = new HedgeHistory(limits);
    this.#ranks = ranks;
  }

  get [Symbol.toStringTag](): 'AdaptiveHedge' {
    return 'AdaptiveHedge';
  }

  get warning(): string | undefined {
    return this.#history.calls === 1 && singleUseHedges >= MAX_SINGLE_USE_HEDGES
      ? 'an adaptiveHedge() that is made for each call learns nothing, and has no budget to keep to. Keep it in a field of a singleton'
      : undefined;
  }

  snapshot(): HedgeSnapshot {
    const { delay, budget, replicas } = this.#history;
    return { delay, spend: budget.spend, ranking: this.#ranks ? replicas.ranking : replicas.keys };
  }

  plan(tasks: Keyed[]): HedgePlan {
    const history = this.#history;
    history.calls++;
    if (history.calls === 1) singleUseHedges++;
    if (history.calls === 2) singleUseHedges--;
    if (!this.#ranks) return new AdaptivePlan(history, undefined);
    history.replicas.sort(tasks);
    return new AdaptivePlan(history, this.#chooseProbe(tasks));
  }

  /** If a probe is due, moves the task that has been idle longest to the front, and returns it. */
  #chooseProbe(tasks: Keyed[]): Keyed | undefined {
    const { calls, budget, replicas } = this.#history;
    if (calls - this.#lastProbe < PROBE_EVERY || tasks.length < 2) return undefined;
    if (budget.depletion > MAX_DEPLETION_FOR_PROBE) return undefined;
    this.#lastProbe = calls;
    const lastTried = ({ key }: Keyed): number => replicas.get(key).lastTried;
    const idle = tasks.slice(1).reduce((a, b) => (lastTried(b) < lastTried(a) ? b : a));
    tasks.unshift(...tasks.splice(tasks.indexOf(idle), 1));
    return idle;
  }
}

/**
 * A `hedge` that takes its delay from recent latencies, keeps extra calls within a budget, and
 * starts the quick and healthy inputs first. It holds what it learns: make one for each kind of call.
 *
 * @example
 * ```ts
 * class Rates {
 *   private readonly hedge = adaptiveHedge();
 *
 *   rate() {
 *     return or({ primary, backup }, { hedge: this.hedge, timeout: 2000 });
 *   }
 * }
 * ```
 */
export function adaptiveHedge(options?: AdaptiveHedgeOptions): AdaptiveHedge {
  const { budget = 0.05, min = 0, max = Infinity, rank = true } = readOptions(options);
  if (min > max) refuse('adaptiveHedge: min', min, `at most max (${max})`, RangeError);
  return new AdaptivePolicy({ budget, min, max }, rank);
}
