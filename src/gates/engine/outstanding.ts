import type { Ticket } from '../undo/effect.js';

/** A link of a ring. A `Set` would cost a tenth of an `atomic`: it is rebuilt each time it empties. */
class Entry implements Ticket {
  previous: Entry = this;
  next: Entry = this;
  readonly work: { label?: string };
  readonly #onRelease: () => void;

  constructor(work: object, onRelease: () => void) {
    this.work = work;
    this.#onRelease = onRelease;
  }

  insertBefore(next: Entry): this {
    this.next = next;
    this.previous = next.previous;
    this.previous.next = next.previous = this;
    return this;
  }

  release(): void {
    if (this.next === this) return;
    this.previous.next = this.next;
    this.next.previous = this.previous;
    this.previous = this.next = this;
    this.#onRelease();
  }
}

/** Counts the work that a shutdown has to wait for: undoables, the gates that hold them, and undos. */
export class Outstanding {
  #size = 0;
  readonly #waiting: (() => void)[] = [];
  readonly #onRelease = (): void => {
    if (--this.#size || !this.#waiting.length) return;
    for (const resolve of this.#waiting.splice(0)) resolve();
  };
  readonly #head = new Entry({}, this.#onRelease);

  get size(): number {
    return this.#size;
  }

  /** Those that say what they are, for a shutdown that has to leave them. */
  get labels(): string[] {
    return this.#entries.flatMap(({ work }) => work.label ?? []);
  }

  add(work: object): Ticket {
    this.#size++;
    return new Entry(work, this.#onRelease).insertBefore(this.#head);
  }

  /** Fulfils once nothing is left. By the time that its caller resumes, there may be more. */
  idle(): Promise<void> {
    return new Promise((resolve) => (this.#size ? this.#waiting.push(resolve) : resolve()));
  }

  /** Gives up on the work that there is now, so that no later wait is held up by it. */
  forget(): void {
    for (const entry of this.#entries) entry.release();
  }

  get #entries(): Entry[] {
    const entries = [];
    for (let entry = this.#head.next; entry !== this.#head; entry = entry.next) entries.push(entry);
    return entries;
  }
}
