import type { InputKey } from './input-types.js';
import type { ErrorKind, GateName } from './names.js';

/** One call of a gate. Every event of that call gets the same object, so it can key a `WeakMap`. */
export interface GateCall {
  readonly gate: GateName | 'step' | 'maxTimer';
  /** The call's `name` option. */
  readonly name: string | undefined;
  /** The number of inputs; 0 for a `stream` that pulls them as it goes. */
  readonly size: number;
}

/** How one input of a gate ended. */
export interface InputEvent {
  readonly key: InputKey;
  /** `pending` is a promise that the gate stopped waiting for; `skipped` a task never started. */
  readonly status: 'fulfilled' | 'rejected' | 'cancelled' | 'skipped' | 'pending';
  /** Milliseconds from the input's start. */
  readonly duration: number;
  /** Whether the `hedge` timer started it. */
  readonly hedged: boolean;
  readonly reason?: unknown;
}

/** How a gate settled. */
export interface VerdictEvent {
  /** `error` is a rejection that is not the gate's own, such as the reason that `race` passes on. */
  readonly outcome: 'passed' | ErrorKind | 'error';
  /** Milliseconds from the gate's start. */
  readonly duration: number;
  readonly error?: unknown;
}

/** How the undo of one input ended. */
export interface UndoEvent {
  readonly key: InputKey;
  readonly status: 'fulfilled' | 'rejected';
  readonly duration: number;
  readonly reason?: unknown;
}

/** An attempt at a durable step's undo. */
export interface RecoveryEvent {
  readonly id: string;
  readonly attempt: number;
  /**
   * `recovered`: recovery undid it. `repeated`: so did the second undo, one lease later.
   * `retried`: the attempt failed, and another will follow. `failed`: it was the last.
   */
  readonly outcome: 'recovered' | 'repeated' | 'retried' | 'failed';
  readonly duration: number;
  readonly reason?: unknown;
}

/** Watches gates. What a method throws is logged, and changes no result. */
export interface GateObserver {
  /** A gate was called. */
  onStart?(call: GateCall): unknown;
  /** Once for each input. An `undoable` that outlives its gate is reported when it finishes. */
  onInput?(call: GateCall, event: InputEvent): unknown;
  /** The gate has settled. */
  onVerdict?(call: GateCall, event: VerdictEvent): unknown;
  /** An undo has ended. */
  onUndo?(call: GateCall, event: UndoEvent): unknown;
  /** From the undo journal. The call is a `step` with its `@Durable` name, and has no other event. */
  onRecovery?(call: GateCall, event: RecoveryEvent): unknown;
  /** Call `start` at once, inside the context that the task should run in. */
  aroundTask?(call: GateCall, start: () => void): unknown;
}
