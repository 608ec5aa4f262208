import { Outstanding } from '../gates/internal.js';
import { logFailure } from '../logging/logger.js';

/** The journal's work that no caller waits for. */
export class Background {
  /** What a shutdown waits for. */
  readonly outstanding = new Outstanding();
  #isClosed = false;

  constructor(private readonly retryInterval: number) {}

  /** `work` must not reject. */
  track<T>(work: Promise<T>): Promise<T> {
    const ticket = this.outstanding.add(work);
    void work.then(() => ticket.release());
    return work;
  }

  /** Waits between two tries, without keeping the process alive. False if the app has closed. */
  async waitToRetry(atMost = Infinity): Promise<boolean> {
    const ms = Math.min(atMost, this.retryInterval);
    if (!this.#isClosed) await new Promise((resolve) => setTimeout(resolve, ms).unref());
    return !this.#isClosed;
  }

  close(): void {
    this.#isClosed = true;
  }
}

/** Logs the first of a run of failures, so that an outage costs one line and not one a second. */
export class OutageLog {
  #isDown = false;

  constructor(private readonly message: string) {}

  onFailure(error: unknown): void {
    if (!this.#isDown) logFailure(this.message, error);
    this.#isDown = true;
  }

  onSuccess(): void {
    this.#isDown = false;
  }
}
