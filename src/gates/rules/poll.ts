import type { Grouping } from './grouping.js';

/** Counts votes where a fulfilment is not simply one: it has a weight, or has to agree with others. */
export class Poll {
  readonly total: number;
  /** The weight of the inputs that have not answered. */
  undecided: number;
  /** How far apart two sums of the same weights can be, by rounding: 0.1 + 0.2 is not 0.3. */
  readonly rounding: number;
  readonly grouping: Grouping | undefined;
  readonly #weights: readonly number[] | undefined;
  #cast = 0;

  constructor(inputs: number, weights: number[] | undefined, grouping: Grouping | undefined) {
    this.#weights = weights;
    this.grouping = grouping;
    this.total = this.undecided = weights?.reduce((sum, weight) => sum + weight, 0) ?? inputs;
    const exact = weights?.every(Number.isInteger) ?? true;
    this.rounding = exact ? 0 : 4 * inputs * this.total * Number.EPSILON;
  }

  get votes(): number {
    return this.grouping?.weight ?? this.#cast;
  }

  weightOf(index: number): number {
    return this.#weights?.[index] ?? 1;
  }

  vote(index: number, compared: unknown): void {
    const weight = this.weightOf(index);
    this.grouping?.add(index, weight, compared);
    this.#cast += weight;
    this.undecided -= weight;
  }

  abstain(index: number): void {
    this.undecided -= this.weightOf(index);
  }
}
