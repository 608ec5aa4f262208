import type { InputKey } from './input-types.js';

/** A number, or a number as the text that configuration gives. */
export type Numeric = number | string;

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
  /** Receives the error of an undo that failed, in place of the log. */
  onUndoError?(error: unknown, key: InputKey): unknown;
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
  hedge?: Numeric | undefined;
}

export interface MajorityOptions<T = unknown> extends HedgeOptions<T> {
  /** The share of inputs to exceed, from 0 to 1 (default 0.5). 1 means all. */
  max?: Numeric | undefined;
}

export interface CountOptions<T = unknown> extends GateOptions<T> {
  count: Numeric;
}

export interface AtLeastOptions<T = unknown> extends CountOptions<T>, HedgeOptions<T> {}

export interface ConsensusOptions<T = unknown> extends MajorityOptions<T> {
  /** How many inputs must agree, in place of `max`. */
  count?: Numeric | undefined;
  /** Picks what is compared; by default the value itself. */
  by?(value: T): unknown;
}
