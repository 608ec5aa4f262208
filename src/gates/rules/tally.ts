import type { InputResult } from '../errors/error.js';
import type { InputKey } from '../types/input-types.js';
import type { Ballot } from './ballot.js';

/** Marks a cell that holds no value. Values lie in the cells bare, so `and` can return the array. */
export class Mark {
  constructor(readonly result: InputResult) {}
}

export const PENDING = new Mark({ status: 'pending' });
export const SKIPPED = new Mark({ status: 'skipped' });

/** The outcomes so far: the counts that a rule judges, and the cells that its value is built from. */
export class Tally {
  fulfilled = 0;
  rejected = 0;
  pending: number;
  /** The input whose value a one-value gate gives. */
  leader = 0;
  ballot: Ballot | undefined;
  readonly cells: unknown[];

  constructor(
    readonly total: number,
    readonly need: number,
    readonly keys: string[] | undefined,
  ) {
    this.pending = total;
    this.cells = new Array<unknown>(total);
  }

  /** How many inputs count towards `need`. */
  get votes(): number {
    return this.ballot?.leaders.size ?? this.fulfilled;
  }

  key(index: number): InputKey {
    return this.keys?.[index] ?? index;
  }

  result(index: number): InputResult {
    const cell = this.cells[index];
    return cell instanceof Mark ? cell.result : { status: 'fulfilled', value: cell };
  }

  values(): object {
    const { cells, fulfilled } = this;
    if (this.keys) return this.#gather((cell) => (cell instanceof Mark ? SKIPPED : cell));
    if (fulfilled === this.total) return cells;
    // What `#gather` would give, without its callback and its growing array.
    const values = new Array<unknown>(fulfilled);
    for (let from = 0, to = 0; to < fulfilled; from++)
      if (!(cells[from] instanceof Mark)) values[to++] = cells[from];
    return values;
  }

  reasons(): object {
    return this.#gather((cell) =>
      cell instanceof Mark && 'reason' in cell.result ? cell.result.reason : SKIPPED,
    );
  }

  outcomes(): object {
    return this.#gather((_, index) => this.result(index));
  }

  /** What `pick` makes of each cell, bar `SKIPPED`, in the shape that the inputs came in. */
  #gather(pick: (cell: unknown, index: number) => unknown): object {
    const { cells, keys } = this;
    const picked: unknown[] = [];
    for (let index = 0; index < cells.length; index++) {
      const item = pick(cells[index], index);
      if (item !== SKIPPED) picked.push(keys ? [keys[index], item] : item);
    }
    return keys ? Object.fromEntries(picked as [string, unknown][]) : picked;
  }
}
