import type { InputKey } from './input-types.js';

/** A task, as a hedge policy sees it. */
export interface Keyed {
  readonly key: InputKey;
}

/** Decides when one call of a gate starts its extra tasks. */
export interface HedgePlan {
  /** Whether the first extra task is due at once. */
  readonly eager: boolean;
  /** Milliseconds until the next extra task is due. */
  delay(): number;
  /** Whether the extra task that is now due may start. `timeLimit` is the whole call's, in ms. */
  allows(timeLimit: number): boolean;
  started(task: Keyed, extra: boolean): void;
  ended(task: Keyed, outcome: 'fulfilled' | 'rejected' | 'timed out'): void;
  /** The gate has its verdict. */
  close(): void;
}

/** What the engine needs of an `adaptiveHedge`, which many calls share. */
export interface HedgePolicy {
  /** A message to log, if the hedge seems to be misused. */
  readonly warning: string | undefined;
  /** Puts `tasks` in the order in which to start them. */
  plan(tasks: Keyed[]): HedgePlan;
}
