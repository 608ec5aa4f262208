// The places where `exploreFaults` watches a run and makes it fail. `src/testing` implements them,
// and sets `testing.hooks` while it runs. At all other times, each place costs one check.

type Outcome = PromiseSettledResult<unknown>;
type Timer = ReturnType<typeof setTimeout>;
type Listener = (outcome: unknown) => void;

export interface TestHooks {
  /** A gate is being made. Gives nothing if it is no part of the run under test. */
  gate(): GateHooks | undefined;
  /** An outermost `atomic` is starting. Gives nothing if it is no part of the run under test. */
  atomic(atomic: object, name: string | undefined): AtomicHooks | undefined;
  /** Gives the callback to run in place of `callback`. */
  afterCommit(callback: () => Promise<void>): () => Promise<void>;
  /** Starts a timer that the hooks may fire early. Gives nothing if it is no part of the run. */
  startTimer(ms: number, callback: () => void, purpose: TimerPurpose): Timer | undefined;
  timerStopped(timer: Timer): void;
  /** An outermost `atomic` has got a durable step, or a `journal.commit`. */
  journalJoined(atomic: object, journaled: JournaledAtomic): void;
  /** Stands in for the `run` of a durable step, which has been stored by now. */
  runStep(id: string, name: string, run: () => Promise<unknown>): Promise<unknown>;
  /** Stands in for one attempt at a durable undo. `true` asks for the undo to be repeated. */
  undoStep(id: string, byRecovery: boolean, undo: () => Promise<void>): Promise<boolean>;
  /** `journal.commit` has been called. It may throw, before anything is written. */
  journalCommit(): void;
  /** Whether the hooks made this error, which is then not worth a line in the log. */
  isInjected(error: unknown): boolean;
}

/** `gate` is a time limit or a hedge. `rollback` is the limit on a wait before or between undos. */
export type TimerPurpose = 'gate' | 'rollback';

export interface GateHooks {
  /** The gate has read its inputs and options, and started nothing yet. */
  begin(gate: HookedGate, inputs: readonly unknown[]): void;
  /** The gate is a timer, and its one task only hands it a promise that is already running. */
  onTimerOverPromise(): void;
  /** The gate is about to start a task. */
  task(task: HookedTask): TaskHooks;
  /** The gate is about to pass. If this gives an error, it fails with that instead. */
  passing(value: unknown): Error | undefined;
}

/** What the hooks read of a gate. */
export interface HookedGate {
  /** A `Rule`. This folder is below `rules`, and cannot name that type. */
  readonly rule: object;
  readonly settings: {
    readonly name?: string | undefined;
    readonly concurrency?: number | undefined;
  };
  /** Whether its options let it pass while inputs are pending, as `early` and `hedge` do. */
  readonly answersEarly: boolean;
  /** Unset once it has answered. */
  readonly promise: unknown;
}

/** What the hooks read of a task. */
export interface HookedTask {
  readonly key: unknown;
  readonly role: 'awaited' | 'counted' | 'straggler' | 'dropped';
  /** Set if it is `optional`. */
  readonly fallback: unknown;
}

export interface TaskHooks {
  /** Stands in for `call`, which calls or subscribes to `task`. It never throws. */
  call(task: unknown, call: () => unknown): unknown;
  /** The task has turned out to be an undoable, which is about to run. It may throw instead. */
  write(write: { readonly task: unknown; onRejected?: unknown }, isDurable: boolean): void;
  /** Stands in for `watch`, to change the task's answer or to hold it back. */
  watch(result: unknown, onValue: Listener, onReason: Listener): void;
  ended(): void;
  /** Stands in for the undoable's `undo` or `onRejected`. */
  undo(undo: () => Promise<void>): Promise<void>;
}

export interface AtomicHooks {
  /** The function has ended. Gives the outcome by which the `atomic` commits or is undone. */
  concluded(outcome: Outcome): Outcome;
  /** It has committed, or its rollback is over. */
  ended(): void;
}

/** What one `atomic` has in a journal. Its methods are for after the `atomic` has ended. */
export interface JournaledAtomic {
  /** The same for every `atomic` of one app. */
  readonly journal: object;
  /**
   * Lets every lease and backoff of its rows run out, and recovery look once. Of the failed steps,
   * only those in `retry` are tried again. Gives the rows that there were.
   */
  recover(retry: readonly string[]): Promise<{ id: string; state: string }[]>;
  /** Deletes its rows. */
  remove(): Promise<void>;
}

const SLOT = Symbol.for('nestjs-promise-logic.testing');

// On the global object, so that the hooks of one build, ESM or CommonJS, also reach the other.
// Sealed: after a test file, Jest 30 gives a global's properties setters that overflow the stack.
export const testing = ((globalThis as { [SLOT]?: object })[SLOT] ??= Object.seal({
  hooks: undefined,
})) as {
  hooks: TestHooks | undefined;
};
