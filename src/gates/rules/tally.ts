import type { InputResult } from '../errors/error.js';
import type { InputKey, Names } from '../types/input-types.js';
import type { Poll } from './poll.js';

/** Marks a cell that holds no value. Values lie in the cells bare, so `and` can return the array. */
class Mark {
  readonly #result: InputResult;

  constructor(result: InputResult) {
    this.#result = result;
  }

  // A brand check, where `instanceof` would run a proxy's traps.
  static resultOf(cell: unknown): InputResult | undefined {
    return typeof cell === 'object' && cell && #result in cell ? cell.#result : undefined;
  }
}

const PENDING = new Mark({ status: 'pending' });
const SKIPPED = new Mark({ status: 'skipped' });

/** The outcomes so far: the counts that a rule judges, and the cells that its value is built from. */
export class Tally {
  fulfilled = 0;
  rejected = 0;
  pending: number;
  total: number;
  readonly need: number;
  readonly names: Names | undefined;
  readonly poll: Poll | undefined;
  #latest = 0;
  /** A hole is pending too: marking every cell at the start would add a tenth to a small gate. */
  readonly #cells: unknown[];

  constructor(total: number, need: number, names?: Names, poll?: Poll) {
    this.total = this.pending = total;
    this.need = need;
    this.names = names;
    this.poll = poll;
    this.#cells = new Array<unknown>(total);
  }

  /** What counts towards `need`. */
  get votes(): number {
    return this.poll ? this.poll.votes : this.fulfilled;
  }

  /** The most that `votes` can still become. */
  get reachable(): number {
    return this.votes + (this.poll && this.pending ? this.poll.undecided : this.pending);
  }

  /** The input whose value a one-value gate gives. */
  get winner(): number {
    return this.poll?.grouping?.winner ?? this.#latest;
  }

  key(index: number): InputKey {
    return this.names ? this.names.keys[index] : index;
  }

  weightOf(index: number): number {
    return this.poll?.weightOf(index) ?? 1;
  }

  /** Says whether a pending input has been started. */
  setStarted(index: number, started: boolean): void {
    this.#cells[index] = started ? PENDING : SKIPPED;
  }

  /** Gives a free cell to a further input, where inputs keep coming. */
  reopen(index: number, key: InputKey): void {
    this.names!.keys[index] = key;
    this.#cells[index] = PENDING;
    this.total++;
    this.pending++;
  }

  /** `fulfil`, for a tally that may have a poll. It throws if `compared` cannot be. */
  vote(index: number, value: unknown, compared: unknown): void {
    this.poll?.vote(index, compared);
    this.fulfil(index, value);
  }

  fulfil(index: number, value: unknown): void {
    this.#cells[index] = value;
    this.#latest = index;
    this.fulfilled++;
    this.pending--;
  }

  reject(index: number, reason: unknown): void {
    this.poll?.abstain(index);
    this.#cells[index] = new Mark({ status: 'rejected', reason });
    this.rejected++;
    this.pending--;
  }

  /** Drops an outcome that the caller already has, and keeps its status. */
  forget(index: number): void {
    const rejected = this.result(index).status === 'rejected';
    this.#cells[index] = rejected ? new Mark({ status: 'rejected', reason: undefined }) : undefined;
  }

  value(index: number): unknown {
    return this.#cells[index];
  }

  result(index: number): InputResult {
    const cell = this.#cell(index);
    return Mark.resultOf(cell) ?? { status: 'fulfilled', value: cell };
  }

  /** Each input's state, for an error. */
  results(): InputResult[] {
    const results = new Array<InputResult>(this.#cells.length);
    for (let index = 0; index < results.length; index++)
      results[index] = this.names
        ? { key: this.key(index), ...this.result(index) }
        : this.result(index);
    return results;
  }

  values(): object {
    const cells = this.#cells;
    if (this.fulfilled === this.total) return this.names ? named(this.names, cells) : cells;
    if (this.names) return this.#gather((cell) => (Mark.resultOf(cell) ? SKIPPED : cell));
    // What `#gather` would give, for a fifth less: it has a callback and a growing array.
    const values = new Array<unknown>(this.fulfilled);
    for (let from = 0, to = 0; to < values.length; from++)
      if (!Mark.resultOf(this.#cell(from))) values[to++] = cells[from];
    return values;
  }

  reasons(): object {
    return this.#gather((cell) => {
      const result = Mark.resultOf(cell);
      return result?.status === 'rejected' ? result.reason : SKIPPED;
    });
  }

  outcomes(): object {
    return this.#gather((_, index) => this.result(index));
  }

  #cell(index: number): unknown {
    return this.#cells[index] ?? (index in this.#cells ? this.#cells[index] : PENDING);
  }

  /** What `pick` makes of each cell, bar `SKIPPED`, in the shape that the inputs came in. */
  #gather(pick: (cell: unknown, index: number) => unknown): object {
    const picked: unknown[] = [];
    const names = this.names && { keys: [] as InputKey[], asMap: this.names.asMap };
    for (let index = 0; index < this.#cells.length; index++) {
      const item = pick(this.#cell(index), index);
      if (item === SKIPPED) continue;
      picked.push(item);
      names?.keys.push(this.key(index));
    }
    return names ? named(names, picked) : picked;
  }
}

function named({ keys, asMap }: Names, items: unknown[]): object {
  if (asMap || keys.includes('__proto__')) {
    const entries = keys.map((key, index) => [key, items[index]] as const);
    return asMap ? new Map(entries) : Object.fromEntries(entries);
  }
  // Three times as quick as `Object.fromEntries`.
  const object: Record<InputKey, unknown> = {};
  for (let index = 0; index < keys.length; index++) object[keys[index]] = items[index];
  return object;
}
