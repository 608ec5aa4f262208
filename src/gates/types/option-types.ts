import type { InputKey } from './input-types.js';

/** A number, or a number as the text that configuration gives. */
export type Numeric = number | string;

/** `value` is what could not be undone; it is `undefined` where there is none. */
export type UndoErrorHandler = (error: unknown, key: InputKey, value: unknown) => unknown;

/** What an adaptive hedge has learnt. */
export interface HedgeSnapshot {
  /** Milliseconds after which a call is now hedged. */
  delay: number;
  /** Recent extra calls, as a share of the calls that were needed. */
  spend: number;
  /** The inputs that it knows, in the order in which it would start them. */
  ranking: InputKey[];
}

/** A hedge that tunes itself. `adaptiveHedge()` makes one. */
export interface AdaptiveHedge {
  readonly [Symbol.toStringTag]: 'AdaptiveHedge';
  /** What it has learnt so far, for a dashboard or a log. */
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
  /** Receives the error of an undo that failed, and the value that was not undone, in place of the log. */
  onUndoError?(error: unknown, key: InputKey, value?: unknown): unknown;
}

/** The options of `allFulfilled` and `allRejected`. */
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

/** The options of `or`, and of each gate that can do without some of its tasks. */
export interface HedgeOptions<T = unknown> extends GateOptions<T> {
  /** Start only the tasks needed, and one more after every so many milliseconds. */
  hedge?: Numeric | AdaptiveHedge | undefined;
  /** `'keep'` answers early, lets the running tasks finish, and does not undo them. */
  stragglers?: 'keep' | 'cancel' | undefined;
}

/** The options of a gate whose inputs can count for more or less than one. */
export interface WeightOptions<T = unknown> extends HedgeOptions<T> {
  /** What each input counts for (default 1), in a list or by name. */
  weights?:
    | readonly Numeric[]
    | Readonly<Record<string, Numeric | undefined>>
    | ReadonlyMap<unknown, Numeric>
    | undefined;
}

/** The options of `majority`. */
export interface MajorityOptions<T = unknown> extends WeightOptions<T> {
  /** The share of inputs to exceed, from 0 to 1 (default 0.5). 1 means all. */
  max?: Numeric | undefined;
}

/** The options of `atMost` and `exactly`. */
export interface CountOptions<T = unknown> extends GateOptions<T> {
  /** The number that the count of successes is compared with. */
  count: Numeric;
}

/** The options of `atLeast`. */
export interface AtLeastOptions<T = unknown> extends CountOptions<T>, WeightOptions<T> {}

/** The options of `consensus`. */
export interface ConsensusOptions<T = unknown> extends MajorityOptions<T> {
  /** How many inputs must agree, in place of `max`. */
  count?: Numeric | undefined;
  /** Picks what is compared; by default the value itself. */
  by?(value: T): unknown;
  /** Numbers agree if the largest and the smallest differ by no more. Their median wins. */
  tolerance?: Numeric | undefined;
}
