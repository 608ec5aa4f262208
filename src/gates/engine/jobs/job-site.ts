import type { UndoRunner } from '../../undo/effect.js';
import type { Scope } from '../../undo/scope.js';
import type { Stake } from '../../undo/stake.js';
import type { Host } from '../host.js';
import type { Reporter } from '../reporter.js';
import type { TaskOutcome } from '../scheduling/scheduler.js';

/** What a job needs of its gate, and tells it. */
export interface JobSite<Job> {
  readonly host: Host;
  readonly gate: string;
  readonly scope: Scope | undefined;
  readonly reporter: Reporter | undefined;
  readonly inputTimeout: number | undefined;
  readonly referee: {
    /** The job has an outcome that the gate still wants. */
    arrived(job: Job, how: TaskOutcome, outcome: unknown): void;
    /** An undoable that the gate had dropped has rejected. */
    rejectedLate(job: Job, reason: unknown): void;
    /** Nobody will get this Response. */
    dropped(response: Response): void;
  };
  /** A new stake, which the gate holds from now on. */
  stakeFor(job: Job): Stake;
  undoRunner(): UndoRunner;
  /** A promise has brought a task, which waits for its turn like any other. */
  enqueue(job: Job): void;
  /** A task no longer takes up a place. `wanted` says that `arrived` follows. */
  vacated(wanted: boolean): void;
  /** Ends the gate with an error that says how it was misused. */
  refuse(error: unknown): void;
}
