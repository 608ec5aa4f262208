import {
  checkBoolean,
  checkNumber,
  checkTime,
  optionsReader,
  refuse,
} from '../support/arguments.js';
import type { HedgePlan, HedgePolicy, Keyed } from '../types/hedge-policy.js';
import type { AdaptiveHedge, HedgeSnapshot, Numeric } from '../types/option-types.js';
import { Budget } from './budget.js';
import { Latencies } from './latencies.js';
import { AdaptivePlan, type Knowledge } from './plan.js';
import { Replicas } from './replicas.js';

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

interface Checked {
  budget?: number;
  min?: number;
  max?: number;
  rank?: boolean;
}

/** The latency to assume before any is known, in ms. */
const COLD = 100;
/** One call in so many tries a replica that the ranking has left idle. */
const PROBE_EVERY = 50;
const LONGEST_TIMER = 2 ** 31 - 1;

const readOptions = optionsReader<Checked>('adaptiveHedge', {
  budget: checkNumber('from 0 to 1', (share) => share >= 0 && share <= 1),
  min: checkTime,
  max: checkTime,
  rank: checkBoolean,
});

class Learner implements AdaptiveHedge, HedgePolicy, Knowledge {
  readonly latencies: Latencies;
  readonly budget: Budget;
  readonly replicas = new Replicas();
  calls = 0;
  readonly #options: Required<Checked>;
  #lastProbe = 0;

  constructor(options: Required<Checked>) {
    this.#options = options;
    this.latencies = new Latencies(options.budget);
    this.budget = new Budget(options.budget);
  }

  get [Symbol.toStringTag](): 'AdaptiveHedge' {
    return 'AdaptiveHedge';
  }

  get usual(): number {
    return this.latencies.quantile ?? COLD;
  }

  /** As the budget runs low the delay grows, up to twofold, to keep the rest for the slowest calls. */
  get delay(): number {
    const { min, max, budget } = this.#options;
    if (!budget) return Infinity;
    const ms = Math.ceil(this.usual * (1 + this.budget.strain ** 2));
    return Math.max(min, Math.min(ms, max, LONGEST_TIMER));
  }

  snapshot(): HedgeSnapshot {
    return { delay: this.delay, spend: this.budget.spend, ranking: this.replicas.ranking };
  }

  plan(tasks: Keyed[]): HedgePlan {
    this.calls++;
    if (!this.#options.rank) return new AdaptivePlan(this, undefined);
    this.#rank(tasks);
    return new AdaptivePlan(this, this.#promoteIdle(tasks));
  }

  #rank(tasks: Keyed[]): void {
    const { replicas } = this;
    if (tasks.length > 8) {
      const ranked = new Map(tasks.map((task) => [task, replicas.get(task.key)]));
      tasks.sort((a, b) => ranked.get(a)!.compare(ranked.get(b)!));
      return;
    }
    // For the usual few, an insertion sort costs a third of what `sort` does.
    for (let next = 1; next < tasks.length; next++) {
      const task = tasks[next];
      const replica = replicas.get(task.key);
      let at = next;
      for (; at && replica.compare(replicas.get(tasks[at - 1].key)) < 0; at--)
        tasks[at] = tasks[at - 1];
      tasks[at] = task;
    }
  }

  /** Now and then, and with budget to spare, puts the task that has been idle longest first. */
  #promoteIdle(tasks: Keyed[]): Keyed | undefined {
    if (this.calls - this.#lastProbe < PROBE_EVERY || tasks.length < 2) return undefined;
    if (this.#options.budget && this.budget.strain > 0.25) return undefined;
    this.#lastProbe = this.calls;
    const lastTried = ({ key }: Keyed): number => this.replicas.get(key).lastTried;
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
  return new Learner({ budget, min, max, rank });
}
