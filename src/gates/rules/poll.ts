import type { Grouping } from './agreement.js';

/** The vote count of a gate whose inputs have weights, or whose values have to agree. */
export class Poll {
  /** The weight of all the inputs. */
  readonly total: number;
  /** The weight of the inputs that have not answered. */
  undecided: number;
  /** The largest rounding error in a sum of the weights: 0.1 + 0.2 is not 0.3. */
  readonly rounding: number;
  readonly grouping: Grouping | undefined;
  readonly #weights: readonly number[] | undefined;
  #fulfilledWeight = 0;

  constructor(inputs: number, weights: number[] | undefined, grouping: Grouping | undefined) {
    this.#weights = weights;
    this.grouping = grouping;
    this.total = this.undecided = weights?.reduce((sum, weight) => sum + weight, 0) ?? inputs;
    const exact = weights?.every(Number.isInteger) ?? true;
    this.rounding = exact ? 0 : 4 * inputs * this.total * Number.EPSILON;
  }

  /** The weight that counts towards the threshold. */
  get votes(): number {
    return this.grouping?.weight ?? this.#fulfilledWeight;
  }

  weightOf(index: number): number {
    return this.#weights?.[index] ?? 1;
  }

  vote(index: number, compared: unknown): void {
    const weight = this.weightOf(index);
    this.grouping?.add(index, weight, compared);
    this.#fulfilledWeight += weight;
    this.undecided -= weight;
  }

  abstain(index: number): void {
    this.undecided -= this.weightOf(index);
  }
}
