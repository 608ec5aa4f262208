import type { Job } from './job.js';
import type { Run } from './run.js';

export const HANDLE = Symbol.for('nestjs-promise-logic.gate');

export const handleOf = (input: unknown): Handle | undefined =>
  (input as { [HANDLE]?: Handle } | undefined)?.[HANDLE];

const steps: (() => void)[] = [];

/** Runs `step` now, or after the step that is running, so that deep nesting uses no stack. */
function unwind(step: () => void): void {
  if (steps.push(step) > 1) return;
  try {
    for (const next of steps) next();
  } finally {
    steps.length = 0;
  }
}

/**
 * How an enclosing gate reaches a nested one, to cancel it or undo its value. Only the gate's
 * promise holds it once the gate has settled, so an input that never settles retains no value.
 */
export class Handle {
  /** How many enclosing gates want the value; unset if there never was one. */
  declare claims: number | undefined;
  /** The inputs that make up the value, and have something to undo. */
  declare kept: Job[] | undefined;

  constructor(public run: Run | undefined) {}

  claim(): this {
    this.claims = (this.claims ?? 0) + 1;
    return this;
  }

  release(cancel: boolean): void {
    if (--this.claims!) return;
    unwind(() => {
      if (cancel) this.run?.abort();
      this.keep(this.kept);
    });
  }

  keep(jobs: Job[] | undefined): void {
    const unwanted = this.claims === 0;
    this.kept = unwanted ? undefined : jobs;
    if (unwanted) jobs?.forEach((job) => job.discard());
  }
}
