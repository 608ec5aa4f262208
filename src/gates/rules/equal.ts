import { isPlainObject, tagOf } from '../support/values.js';
import type { Grouping } from './grouping.js';

// Deeper than real data goes, and well short of a stack overflow on a cycle.
const MAX_DEPTH = 500;

interface Group {
  weight: number;
  /** In order of arrival. */
  members: Set<number>;
}

/** Votes agree if their values have the same content. The first of the heaviest group wins. */
export class EqualValues implements Grouping {
  #leaders: Group = { weight: 0, members: new Set() };
  readonly #groups = new Map<string, Group>();
  // Numbering primitives keeps 1, '1' and 1n apart, and two symbols of one description.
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
    const print = this.#fingerprint(compared, 0);
    const group = this.#groups.get(print) ?? { weight: 0, members: new Set() };
    this.#groups.set(print, group);
    group.members.add(index);
    group.weight += weight;
    if (group.weight > this.weight || !this.members.size) this.#leaders = group;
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
