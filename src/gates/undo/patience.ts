export const DEFAULT_UNDO_TIMEOUT_MS = 10_000;

/** How an undo waits for the ones before it. */
export interface Patience {
  /** The limit on each single wait. */
  readonly ms: number;
  /** Whether to wait for work that still runs. A scope has done so before it undoes anything. */
  readonly forRunning: boolean;
}

export const waitsLonger = (one: Patience | undefined, other: Patience | undefined): boolean =>
  !!one && (!other || (one.forRunning && !other.forRunning));

/** Says whether `promise`, which never rejects, fulfilled within `ms`. */
export function within(promise: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = ms === Infinity ? undefined : setTimeout(resolve, ms, false);
    void promise.then(() => {
      clearTimeout(timer);
      resolve(true);
    });
  });
}

/** The end of some running work, which an undo has to wait for. */
export class Latch {
  open!: () => void;
  readonly opened = new Promise<void>((resolve) => (this.open = resolve));

  /** Goes on with `undo` if the work ends in time, and if there is anyone to wait for it. */
  waitThen(patience: Patience | undefined, undo: () => unknown): Promise<unknown> | undefined {
    if (!patience?.forRunning) return undefined;
    return within(this.opened, patience.ms).then((ended) => ended && undo());
  }
}
