import {
  checkBoolean,
  checkNumber,
  checkTime,
  optionsReader,
  refuse,
} from '../support/arguments.js';
import type { HedgePlan, HedgePolicy, Keyed } from '../types/hedge-policy.js';
import type { AdaptiveHedge, HedgeSnapshot, Numeric } from '../types/option-types.js';
import { AdaptivePlan } from './plan.js';
import { Track, type Bounds } from './track.js';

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

/** One call in so many tries a replica that the ranking has left idle. */
const PROBE_EVERY = 50;

/** So many hedges that served a single call are not so many kinds of call. */
const WASTED = 200;
let usedOnce = 0;

const readOptions = optionsReader<Partial<Bounds> & { rank?: boolean }>('adaptiveHedge', {
  budget: checkNumber('from 0 to 1', (share) => share >= 0 && share <= 1),
  min: checkTime,
  max: checkTime,
  rank: checkBoolean,
});

class Learner implements AdaptiveHedge, HedgePolicy {
  readonly #track: Track;
  readonly #ranks: boolean;
  #lastProbe = 0;

  constructor(bounds: Bounds, ranks: boolean) {
    this.#track = new Track(bounds);
    this.#ranks = ranks;
  }

  get [Symbol.toStringTag](): 'AdaptiveHedge' {
    return 'AdaptiveHedge';
  }

  get warning(): string | undefined {
    return this.#track.calls === 1 && usedOnce >= WASTED
      ? 'an adaptiveHedge() that is made for each call learns nothing, and has no budget to keep to. Keep it in a field of a singleton'
      : undefined;
  }

  snapshot(): HedgeSnapshot {
    const { delay, budget, replicas } = this.#track;
    return { delay, spend: budget.spend, ranking: this.#ranks ? replicas.ranking : replicas.keys };
  }

  plan(tasks: Keyed[]): HedgePlan {
    const track = this.#track;
    track.calls++;
    if (track.calls === 1) usedOnce++;
    if (track.calls === 2) usedOnce--;
    if (!this.#ranks) return new AdaptivePlan(track, undefined);
    track.replicas.sort(tasks);
    return new AdaptivePlan(track, this.#promoteIdle(tasks));
  }

  /** Now and then, and with budget to spare, puts the task that has been idle longest first. */
  #promoteIdle(tasks: Keyed[]): Keyed | undefined {
    const { calls, budget, replicas } = this.#track;
    if (calls - this.#lastProbe < PROBE_EVERY || tasks.length < 2) return undefined;
    if (budget.strain > 0.25) return undefined;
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
 * private readonly hedge = adaptiveHedge();
 * rate() { return or({ east: this.east.rate, west: this.west.rate }, { hedge: this.hedge }); }
 */
export function adaptiveHedge(options?: AdaptiveHedgeOptions): AdaptiveHedge {
  const { budget = 0.05, min = 0, max = Infinity, rank = true } = readOptions(options);
  if (min > max) refuse('adaptiveHedge: min', min, `at most max (${max})`, RangeError);
  return new Learner({ budget, min, max }, rank);
}
