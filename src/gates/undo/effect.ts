import { isResponse, releaseResponse } from '../support/response.js';
import type { InputKey, TaskContext } from '../types/input-types.js';
import { within, type Patience } from './patience.js';
import type { Revocable } from './revocable.js';

/** One use of an undoable. */
export interface Steps {
  readonly task: ((context: TaskContext) => unknown) | object;
  /** What a log calls it, in place of its key and gate. */
  readonly label?: string;
  undo(value: unknown): unknown;
  onRejected?: ((reason: unknown) => unknown) | undefined;
  /** Told at once that the value is unwanted, which can be long before the undo's turn. */
  onDiscarded?(): void;
  /** Whether this reason of the task's ends the whole gate. */
  isFatal?(reason: unknown): boolean;
}

/** A shutdown waits for its work until it is released. */
export interface Ticket {
  release(): void;
}

export interface Labelled {
  readonly key: InputKey;
  readonly label: string;
}

/** Runs and reports the undos of one gate. */
export interface UndoRunner {
  track(work: object): Ticket;
  labelOf(key: InputKey): string;
  /** Never rejects. */
  run(effect: Labelled, value: unknown, undo: () => unknown): Promise<void>;
  overdue(effect: Labelled, value: unknown, ms: number): void;
}

/** What an undoable's task has done. It is taken back at most once. */
export class Effect implements Revocable, Labelled {
  readonly steps: Steps;
  readonly key: InputKey;
  readonly #runner: UndoRunner;
  #state: 'running' | 'fulfilled' | 'rejected' | 'undoing' | 'over' = 'running';
  #revoked = false;
  #ticket: Ticket | undefined;
  #outcome: unknown;
  #undone: Promise<unknown> | undefined;
  #awaited: Promise<unknown> | undefined;

  constructor(steps: Steps, key: InputKey, runner: UndoRunner) {
    this.steps = steps;
    this.key = key;
    this.#runner = runner;
  }

  get label(): string {
    return this.steps.label ?? this.#runner.labelOf(this.key);
  }

  finish(fulfilled: boolean, outcome: unknown): void {
    if (!fulfilled && !this.steps.onRejected) return this.#end();
    this.#state = fulfilled ? 'fulfilled' : 'rejected';
    this.#outcome = outcome;
  }

  /** An undoable is never aborted: its side effect may be under way. */
  cancel(): void {}

  revoke(): void {
    if (this.#revoked || this.#state === 'over') return;
    this.#revoked = true;
    this.#ticket = this.#runner.track(this);
    this.steps.onDiscarded?.();
  }

  undo(patience?: Patience): Promise<unknown> | undefined {
    if (!this.#revoked || this.#state === 'running' || this.#state === 'over') return undefined;
    this.#undone ??= this.#start();
    if (!patience) return this.#undone;
    return (this.#awaited ??= within(this.#undone, patience.ms).then(
      (ended) => ended || this.#runner.overdue(this, this.#outcome, patience.ms),
    ));
  }

  prune(): boolean {
    return this.#state === 'over';
  }

  #start(): Promise<void> {
    const { steps } = this;
    const outcome = this.#outcome;
    const fulfilled = this.#state === 'fulfilled';
    this.#state = 'undoing';
    if (!fulfilled) this.#outcome = undefined;
    return this.#runner
      .run(this, this.#outcome, () =>
        fulfilled ? steps.undo(outcome) : steps.onRejected!(outcome),
      )
      .then(() => this.#end());
  }

  #end(): void {
    if (isResponse(this.#outcome)) releaseResponse(this.#outcome);
    this.#state = 'over';
    this.#outcome = undefined;
    this.#ticket?.release();
  }
}
