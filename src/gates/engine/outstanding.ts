/** Counts the work that a shutdown has to wait for: undoables, the gates that hold them, and undos. */
export class Outstanding {
  readonly #work = new Set<object>();
  #waiting: (() => void)[] = [];

  get size(): number {
    return this.#work.size;
  }

  /** Those that say what they are, for a shutdown that has to leave them. */
  get labels(): string[] {
    return [...this.#work].flatMap((work) => (work as { label?: string }).label ?? []);
  }

  add(work: object): void {
    this.#work.add(work);
  }

  delete(work: object): void {
    if (this.#work.delete(work) && !this.#work.size && this.#waiting.length) this.#wake();
  }

  /** Fulfils once nothing is left. By the time that its caller resumes, there may be more. */
  idle(): Promise<void> {
    return new Promise((resolve) => (this.size ? this.#waiting.push(resolve) : resolve()));
  }

  /** Gives up on the work that there is now, so that no later wait is held up by it. */
  forget(): void {
    this.#work.clear();
    this.#wake();
  }

  #wake(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}
