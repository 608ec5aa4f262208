import { logFailure } from '../../logging/logger.js';

/** Logs the first of a run of failures, so that an outage costs one line and not one a second. */
export class Trouble {
  #reported = false;

  constructor(private readonly message: string) {}

  report(error: unknown): void {
    if (!this.#reported) logFailure(this.message, error);
    this.#reported = true;
  }

  clear(): void {
    this.#reported = false;
  }
}
