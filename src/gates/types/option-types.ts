import type { InputKey } from './input-types.js';

/** A number, or a number as the text that configuration gives. */
export type Numeric = number | string;

/** `value` is what could not be undone; it is `undefined` where there is none. */
export type UndoErrorHandler = (error: unknown, key: InputKey, value: unknown) => unknown;

/** What a hedge has learnt. */
export interface HedgeSnapshot {
  /** Milliseconds after which a call is now hedged. */
  delay: number;
  /** Extra calls as a share of the needed ones, lately. */
  spend: number;
  /** The inputs that it knows, in the order in which it would start them. */
  ranking: InputKey[];
}

/** A hedge that tunes itself. `adaptiveHedge()` makes one. */
export interface AdaptiveHedge {
  readonly [Symbol.toStringTag]: 'AdaptiveHedge';
  snapshot(): HedgeSnapshot;
}

/** The options of every gate, and of `stream`. */
export interface CommonOptions<T = unknown> {
  /** Labels the gate in errors and telemetry. */
  name?: string | undefined;
  /** Milliseconds for the whole gate. */
  timeout?: Numeric | undefined;
  /** Milliseconds from an input's start, after which it is cancelled and counts as rejected. */
  inputTimeout?: Numeric | undefined;
  /** Rejects the gate with `ABORT_ERROR` and cancels its tasks. */
  signal?: AbortSignal | undefined;
  /** At most this many tasks run at once. */
  concurrency?: Numeric | undefined;
  /** Returning false, or throwing, turns a fulfilment into a rejection. */
  accept?(value: T, key: InputKey): boolean;
  /** True ends the gate at once with that input's own reason, and no further task starts. */
  fatal?(reason: unknown, key: InputKey): boolean;
  /** Receives the error of an undo that failed, and the value that stands, in place of the log. */
  onUndoError?(error: unknown, key: InputKey, value: unknown): unknown;
}

export interface CollectOptions<T = unknown> extends CommonOptions<T> {
  /** Settle as soon as the verdict is certain, with the values so far. */
  early?: boolean | undefined;
}

/** The options of a gate that can fail. */
export interface GateOptions<T = unknown> extends CollectOptions<T> {
  /** Replaces the failure's `type`. */
  errorType?: string | undefined;
  /** Replaces the failure's `message`. */
  errorMessage?: string | undefined;
}

export interface HedgeOptions<T = unknown> extends GateOptions<T> {
  /** Start only the tasks needed, and one more after every so many milliseconds. */
  hedge?: Numeric | AdaptiveHedge | undefined;
  /** `'keep'` answers early, and leaves the running tasks to finish and their writes to stand. */
  stragglers?: 'keep' | 'cancel' | undefined;
}

export interface WeightOptions<T = unknown> extends HedgeOptions<T> {
  /** What each input counts for (default 1), in a list or by name. */
  weights?:
    | readonly Numeric[]
    | Readonly<Record<string, Numeric | undefined>>
    | ReadonlyMap<unknown, Numeric>
    | undefined;
}

export interface MajorityOptions<T = unknown> extends WeightOptions<T> {
  /** The share of inputs to exceed, from 0 to 1 (default 0.5). 1 means all. */
  max?: Numeric | undefined;
}

export interface CountOptions<T = unknown> extends GateOptions<T> {
  count: Numeric;
}

export interface AtLeastOptions<T = unknown> extends CountOptions<T>, WeightOptions<T> {}

export interface ConsensusOptions<T = unknown> extends MajorityOptions<T> {
  /** How many inputs must agree, in place of `max`. */
  count?: Numeric | undefined;
  /** Picks what is compared; by default the value itself. */
  by?(value: T): unknown;
  /** Numbers agree if the largest and the smallest differ by no more. Their median wins. */
  tolerance?: Numeric | undefined;
}
