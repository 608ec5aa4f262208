import { Outstanding } from '../gates/internal.js';
import { pause } from './time.js';

/** The journal's work that no caller waits for. */
export class Background {
  /** What a shutdown waits for. */
  readonly outstanding = new Outstanding();
  #isClosed = false;

  constructor(private readonly interval: number) {}

  /** `work` must not reject. */
  track<T>(work: Promise<T>): Promise<T> {
    const ticket = this.outstanding.add(work);
    void work.then(() => ticket.release());
    return work;
  }

  /** Waits between two tries, and says whether the app is still there for another. */
  async rest(atMost = Infinity): Promise<boolean> {
    if (!this.#isClosed) await pause(Math.min(atMost, this.interval));
    return !this.#isClosed;
  }

  close(): void {
    this.#isClosed = true;
  }
}
