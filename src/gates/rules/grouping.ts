/** Decides which of a `consensus`'s votes agree, and follows the group that leads. */
export interface Grouping {
  /** The weight of the leading group. */
  readonly weight: number;
  /** The indexes of its inputs. */
  readonly members: ReadonlySet<number>;
  /** The input whose value the gate gives. */
  readonly winner: number;
  /** It throws if the value cannot be compared at all, which fails the gate. */
  add(index: number, weight: number, compared: unknown): void;
}
