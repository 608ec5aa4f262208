/**
 * Runs callbacks in the async context in which it was made, whoever asks. A `then` callback keeps
 * the context of the `then`, so one is always waiting; that needs no `node:` module.
 */
export class CallerContext {
  #waiting: (() => void)[] | undefined;
  #wake!: () => void;

  constructor() {
    this.#sleep();
  }

  /** Calls back in a microtask. */
  run(callback: () => void): void {
    if ((this.#waiting ??= []).push(callback) === 1) this.#wake();
  }

  #sleep(): void {
    void new Promise<void>((resolve) => (this.#wake = resolve)).then(() => {
      this.#sleep();
      for (const callback of this.#waiting!.splice(0)) callback();
    });
  }
}
