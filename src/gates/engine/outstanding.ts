/** What a piece of work may say about itself. */
interface Work {
  /** Names it, for a shutdown that has to leave it. */
  label?: string;
  /** It has no undo, so nothing is lost if the process ends first. */
  readOnly?: boolean;
}

/** A shutdown waits for a piece of work until its ticket is released. */
export interface Ticket {
  release(): void;
}

/** One piece of work, until it is released. */
export class OutstandingWork {
  /** Whether some app's shutdown has given up on it. */
  isAbandoned = false;
  #onRelease: (() => void)[] | undefined;

  constructor(
    readonly work: Work,
    private readonly all: Set<OutstandingWork>,
  ) {}

  release(): void {
    this.all.delete(this);
    this.#onRelease?.splice(0).forEach((resolve) => resolve());
  }

  released(): Promise<void> {
    if (!this.all.has(this)) return Promise.resolve();
    return new Promise((resolve) => (this.#onRelease ??= []).push(resolve));
  }
}

/** The work that a shutdown has to wait for: undoables, the gates that hold them, and undos. */
export class Outstanding {
  readonly #all = new Set<OutstandingWork>();
  readonly #listeners = new Set<() => void>();

  get size(): number {
    return this.#all.size;
  }

  add(work: object): Ticket {
    const entry = new OutstandingWork(work, this.#all);
    this.#all.add(entry);
    if (this.#listeners.size && !entry.work.readOnly) this.#listeners.forEach((call) => call());
    return entry;
  }

  /** Oldest first. */
  values(): IterableIterator<OutstandingWork> {
    return this.#all.values();
  }

  /** Calls `listener` each time that work with an undo is added. Returns a function that stops it. */
  onUndoableWork(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }
}
