// The two ways in which the votes of a `consensus` can agree: equal values, or close numbers.
import { isPlainObject, tagOf } from '../support/values.js';

/** Sorts votes into groups that agree, and tracks the leading group. */
export interface Grouping {
  /** The weight of the leading group. */
  readonly weight: number;
  /** The indexes of the inputs in the leading group. */
  readonly members: ReadonlySet<number>;
  /** The index of the input whose value the gate gives. */
  readonly winner: number;
  /** Throws if the value cannot be compared at all, which fails the gate. */
  add(index: number, weight: number, compared: unknown): void;
}

// Deeper than real data goes, and well short of a stack overflow on a cycle.
const MAX_DEPTH = 500;

interface Group {
  weight: number;
  /** In order of arrival. */
  members: Set<number>;
}

/** Votes agree if their values have the same content. The first vote of the heaviest group wins. */
export class EqualValues implements Grouping {
  #leaders: Group = { weight: 0, members: new Set() };
  readonly #groups = new Map<string, Group>();
  // Each distinct primitive gets a number, which keeps 1, '1' and 1n apart, and any two symbols.
  readonly #ids = new Map<unknown, number>();

  get weight(): number {
    return this.#leaders.weight;
  }

  get members(): ReadonlySet<number> {
    return this.#leaders.members;
  }

  get winner(): number {
    const [first] = this.members;
    return first;
  }

  add(index: number, weight: number, compared: unknown): void {
    const fingerprint = this.#fingerprint(compared, 0);
    const group = this.#groups.get(fingerprint) ?? { weight: 0, members: new Set() };
    this.#groups.set(fingerprint, group);
    group.members.add(index);
    group.weight += weight;
    if (group.weight > this.weight || !this.members.size) this.#leaders = group;
  }

  /** A text that is the same for two values exactly if their content is. */
  #fingerprint(value: unknown, depth: number): string {
    if (Object(value) !== value) {
      if (!this.#ids.has(value)) this.#ids.set(value, this.#ids.size);
      return `${this.#ids.get(value)}`;
    }
    const tag = depth > MAX_DEPTH ? 'circular data' : tagOf(value);
    const inner = (item: unknown): string => this.#fingerprint(item, depth + 1);
    if (tag === 'Array') return `[${Array.from(value as unknown[], inner).join()}]`;
    if (tag === 'Date') return `D${Number(value)}`;
    if (tag === 'ArrayBuffer') return inner(new Uint8Array(value as ArrayBuffer));
    if (ArrayBuffer.isView(value) && 'join' in value)
      return `${tag}(${(value as Uint8Array).join()})`;
    if (tag === 'Object' && isPlainObject(value)) {
      return `{${Reflect.ownKeys(value)
        .map((key) => `${inner(key)}:${inner(value[key])}`)
        .sort()
        .join()}}`;
    }
    throw TypeError(
      `consensus cannot compare ${tag === 'Object' ? 'a class instance' : tag}: pass "by" to pick plain data`,
    );
  }
}

interface Vote {
  index: number;
  weight: number;
  value: number;
}

/**
 * Votes agree if their largest and smallest numbers are within a tolerance. The heaviest such group
 * leads; a tie goes to the one with more votes, and then to the narrower. Its median wins.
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
    return this.#leaders[Math.floor((this.#leaders.length - 1) / 2)].index;
  }

  add(index: number, weight: number, value: number): void {
    const votes = this.#votes;
    votes.splice(votes.findLastIndex((vote) => vote.value <= value) + 1, 0, {
      index,
      weight,
      value,
    });
    // A sliding window over the sorted votes: `sum` is the weight of those in [from, to).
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
