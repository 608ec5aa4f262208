import type { Grouping } from './grouping.js';

interface Vote {
  index: number;
  weight: number;
  value: number;
}

/**
 * Votes agree if their largest and smallest numbers are within a tolerance. The heaviest such run
 * leads, of equals the longest and then the narrowest, and its median wins.
 */
export class NearValues implements Grouping {
  weight = 0;
  /** Sorted by value, and then by arrival. */
  readonly #votes: Vote[] = [];
  #leaders: Vote[] = [];
  #members: Set<number> | undefined;
  readonly #tolerance: number;

  constructor(tolerance: number) {
    this.#tolerance = tolerance;
  }

  get members(): ReadonlySet<number> {
    return (this.#members ??= new Set(this.#leaders.map(({ index }) => index)));
  }

  get winner(): number {
    return this.#leaders[(this.#leaders.length - 1) >> 1].index;
  }

  add(index: number, weight: number, value: number): void {
    const votes = this.#votes;
    votes.splice(votes.findLastIndex((vote) => vote.value <= value) + 1, 0, {
      index,
      weight,
      value,
    });
    let best = { from: 0, to: 0, weight: -1, width: 0 };
    for (let from = 0, to = 0, sum = 0; from < votes.length; sum -= votes[from++].weight) {
      while (to < votes.length && this.#agree(votes[from].value, votes[to].value))
        sum += votes[to++].weight;
      const width = votes[to - 1].value - votes[from].value;
      const lead = sum - best.weight || to - from - (best.to - best.from) || best.width - width;
      if (lead > 0) best = { from, to, weight: sum, width };
    }
    this.weight = best.weight;
    this.#leaders = votes.slice(best.from, best.to);
    this.#members = undefined;
  }

  // In binary, 101.3 - 101.1 is a little over 0.2. The slack covers that rounding and no more.
  #agree(low: number, high: number): boolean {
    const rounding = 2 * Number.EPSILON * Math.max(-low, high);
    return high - low <= this.#tolerance + Math.min(rounding, this.#tolerance / 1000);
  }
}
