import type { InputResult } from '../errors/error.js';
import type { InputKey, Names } from '../types/input-types.js';
import { EqualValues, NearValues, type Grouping } from './agreement.js';
import type { Settings } from './options.js';
import type { Rule } from './table.js';
import { weigh } from './weights.js';

/** The cell of an input that has not fulfilled. Values are not wrapped, so `and` returns the cells. */
class NoValue {
  readonly #result: InputResult;

  constructor(result: InputResult) {
    this.#result = result;
  }

  // Not `instanceof`, which would run the traps of a value that is a proxy.
  static resultOf(cell: unknown): InputResult | undefined {
    return typeof cell === 'object' && cell && #result in cell ? cell.#result : undefined;
  }
}

const PENDING = new NoValue({ status: 'pending' });
const SKIPPED = new NoValue({ status: 'skipped' });
const OMIT = Symbol('omit');

/** A gate's outcomes so far: the counts that its rule judges, and one cell for each input. */
export class Tally {
  fulfilled = 0;
  rejected = 0;
  pending: number;
  total: number;
  /** The rule's threshold. */
  readonly need: number;
  readonly names: Names | undefined;
  /** Set if the inputs have weights, or their values have to agree. */
  readonly poll: Poll | undefined;
  #lastFulfilled = 0;
  readonly #cells: unknown[];

  constructor(total: number, need: number, names?: Names, poll?: Poll) {
    this.total = this.pending = total;
    this.need = need;
    this.names = names;
    this.poll = poll;
    this.#cells = new Array<unknown>(total);
    for (let index = 0; index < total; index++) this.#cells[index] = PENDING;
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
    return this.poll?.grouping?.winner ?? this.#lastFulfilled;
  }

  key(index: number): InputKey {
    return this.names ? this.names.keys[index] : index;
  }

  weightOf(index: number): number {
    return this.poll?.weightOf(index) ?? 1;
  }

  /** A task that has not been started is reported as skipped. */
  setStarted(index: number, started: boolean): void {
    this.#cells[index] = started ? PENDING : SKIPPED;
  }

  /** Gives a free cell to the next input of a `stream` that pulls its inputs one by one. */
  reopen(index: number, key: InputKey): void {
    this.names!.keys[index] = key;
    this.#cells[index] = PENDING;
    this.total++;
    this.pending++;
  }

  /** `fulfil`, for a tally that may have a poll. Throws if `compared` cannot be compared. */
  vote(index: number, value: unknown, compared: unknown): void {
    this.poll?.vote(index, compared);
    this.fulfil(index, value);
  }

  fulfil(index: number, value: unknown): void {
    this.#cells[index] = value;
    this.#lastFulfilled = index;
    this.fulfilled++;
    this.pending--;
  }

  reject(index: number, reason: unknown): void {
    this.poll?.abstain(index);
    this.#cells[index] = new NoValue({ status: 'rejected', reason });
    this.rejected++;
    this.pending--;
  }

  /** Drops an outcome that the caller already has, and keeps its status. */
  forget(index: number): void {
    const rejected = this.result(index).status === 'rejected';
    this.#cells[index] = rejected
      ? new NoValue({ status: 'rejected', reason: undefined })
      : undefined;
  }

  value(index: number): unknown {
    return this.#cells[index];
  }

  result(index: number): InputResult {
    const cell = this.#cells[index];
    return NoValue.resultOf(cell) ?? { status: 'fulfilled', value: cell };
  }

  /** Each input's state, for an error. */
  results(): InputResult[] {
    return this.#cells.map((_, index) =>
      this.names ? { key: this.key(index), ...this.result(index) } : this.result(index),
    );
  }

  /** The fulfilled values. Like the next two, it has the shape that the inputs came in. */
  values(): object {
    if (this.fulfilled === this.total) return shaped(this.#cells, this.names);
    return this.#gather((cell) => (NoValue.resultOf(cell) ? OMIT : cell));
  }

  reasons(): object {
    return this.#gather((cell) => {
      const result = NoValue.resultOf(cell);
      return result?.status === 'rejected' ? result.reason : OMIT;
    });
  }

  outcomes(): object {
    return this.#gather((_, index) => this.result(index));
  }

  #gather(pick: (cell: unknown, index: number) => unknown): object {
    const picked: unknown[] = [];
    const names = this.names && { keys: [] as InputKey[], asMap: this.names.asMap };
    for (let index = 0; index < this.#cells.length; index++) {
      const item = pick(this.#cells[index], index);
      if (item === OMIT) continue;
      picked.push(item);
      names?.keys.push(this.key(index));
    }
    return shaped(picked, names);
  }
}

/** `items` as an array, or under their names in an object or a `Map`. */
function shaped(items: unknown[], names: Names | undefined): object {
  if (!names) return items;
  const { keys, asMap } = names;
  if (asMap || keys.includes('__proto__')) {
    const entries = keys.map((key, index) => [key, items[index]] as const);
    return asMap ? new Map(entries) : Object.fromEntries(entries);
  }
  // Three times as quick as `Object.fromEntries`, which is needed only for `__proto__`.
  const object: Record<InputKey, unknown> = {};
  for (let index = 0; index < keys.length; index++) object[keys[index]] = items[index];
  return object;
}

/** The vote count of a gate whose inputs have weights, or whose values have to agree. */
class Poll {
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

const groupingFor = ({ tolerance }: Settings): Grouping =>
  tolerance === undefined ? new EqualValues() : new NearValues(tolerance);

/** The empty tally of one call, which counts as the rule and the options say. */
export function tallyFor(rule: Rule, settings: Settings, total: number, names?: Names): Tally {
  if (!rule.compares && !settings.weights)
    return new Tally(total, rule.need(total, settings, rule.name), names);
  const weights =
    settings.weights && weigh(settings.weights, names?.keys ?? [...Array(total).keys()], rule.name);
  const poll = new Poll(total, weights, rule.compares ? groupingFor(settings) : undefined);
  return new Tally(total, rule.need(poll.total, settings, rule.name, poll.rounding), names, poll);
}
