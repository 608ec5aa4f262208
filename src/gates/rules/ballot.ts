import { isPlainObject, tagOf } from '../support/values.js';

// Deeper than real data goes, and well short of a stack overflow on a cycle.
const MAX_DEPTH = 500;

/** Groups the values of a `consensus` by content. */
export class Ballot {
  /** The inputs of the largest group, in order of arrival. */
  leaders = new Set<number>();
  readonly #groups = new Map<string, Set<number>>();
  // Numbering primitives keeps 1, '1' and 1n apart, and two symbols of one description.
  readonly #ids = new Map<unknown, number>();

  /** Counts a vote, and returns the first input of the group that now leads. */
  vote(index: number, compared: unknown): number {
    const print = this.#fingerprint(compared, 0);
    const group = this.#groups.get(print) ?? new Set();
    this.#groups.set(print, group.add(index));
    if (group.size > this.leaders.size) this.leaders = group;
    const [first] = this.leaders;
    return first;
  }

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
