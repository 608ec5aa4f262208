import type { InputKey } from './input-types.js';

/** A task, as a hedge policy sees it. */
export interface Keyed {
  readonly key: InputKey;
}

/** Steers the hedging of one call. */
export interface HedgePlan {
  /** Whether the first extra task is due at once. */
  readonly eager: boolean;
  /** Milliseconds until the next extra task is due. */
  delay(): number;
  /** Asked when one is due, with the ms that the call has in all. Yes means that it starts. */
  allows(timeLimit: number): boolean;
  started(task: Keyed, extra: boolean): void;
  ended(task: Keyed, outcome: 'fulfilled' | 'rejected' | 'timed out'): void;
  /** The gate has its verdict. */
  close(): void;
}

export interface HedgePolicy {
  /** Set if it seems to be misused. */
  readonly warning: string | undefined;
  /** Puts `tasks` in the order in which to start them. */
  plan(tasks: Keyed[]): HedgePlan;
}
