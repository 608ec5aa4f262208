import { NO_SETTINGS, type Settings } from '../rules/options.js';
import type { Host } from './host.js';
import { Job } from './job.js';
import type { Reporter } from './reporter.js';
import type { Run } from './run.js';
import { PENDING, SKIPPED, type Tally } from '../rules/tally.js';

// A task that builds a gate starts that gate's tasks on the same stack. Past this depth they start
// from a microtask instead.
const MAX_DEPTH = 100;
let depth = 0;

/** Decides when a gate's tasks start, and what becomes of its jobs at the verdict. */
export class Scheduler {
  running = 0;
  /** By input index; inputs that need no job leave holes. */
  jobs: (Job | undefined)[] = [];
  readonly host: Host;
  readonly gate: string;
  /** Dropped at the verdict: a task that never ends holds the scheduler, and callbacks hold values. */
  settings: Settings;
  readonly reporter: Reporter | undefined;
  readonly #run: Run;
  #tasks: Job[] = [];
  #next = 0;
  #hedgeDue = false;
  #hedgeTimer: ReturnType<typeof setInterval> | undefined;

  constructor(run: Run) {
    this.#run = run;
    this.host = run.host;
    this.gate = run.rule.name;
    this.settings = run.settings;
    this.reporter = run.reporter;
  }

  add(index: number, input: unknown, isTask: boolean): void {
    const tally = this.#run.tally!;
    const job = (this.jobs[index] = new Job(this, index, tally.key(index), isTask, input));
    if (!isTask) return;
    this.#tasks.push(job);
    tally.cells[index] = SKIPPED;
  }

  /** Starts the tasks that may start now, among the inputs up to index `last`. */
  pump(last = Infinity): void {
    const { concurrency = Infinity, hedge } = this.settings;
    if (depth > MAX_DEPTH) return void Promise.resolve().then(() => this.pump(last));
    while (this.#next < this.#tasks.length && this.running < concurrency) {
      const tally = this.#run.tally;
      const job = this.#tasks[this.#next];
      if (!tally || job.index > last) return;
      const inFlight = tally.pending - (this.#tasks.length - this.#next);
      const hedged = hedge !== undefined && tally.votes + inFlight >= tally.need;
      if (hedged && !this.#hedgeDue) return this.#armHedge(hedge);
      this.#hedgeDue = false;
      this.#next++;
      this.running++;
      tally.cells[job.index] = PENDING;
      depth++;
      try {
        job.start(hedged);
      } finally {
        depth--;
      }
    }
    if (hedge !== undefined && this.#next < this.#tasks.length) this.#armHedge(hedge);
  }

  count(job: Job, fulfilled: boolean, outcome: unknown): void {
    if (job.closed) return this.pump();
    job.closed = true;
    if (fulfilled) this.#run.fulfil(job.index, outcome);
    else this.#run.reject(job.index, outcome);
  }

  /**
   * Ends every job, and returns those in the caller's value that an enclosing gate could undo.
   * `passed` is the tally of a gate that passed.
   */
  close(passed: Tally | undefined): Job[] {
    const { jobs } = this;
    const { holds } = this.#run.rule.yields;
    const tasks = this.#tasks;
    const kept: Job[] = [];
    this.jobs = [];
    this.#tasks = [];
    this.settings = NO_SETTINGS;
    clearInterval(this.#hedgeTimer);
    // One microtask later, a task that had already finished is known to have, and is left alone.
    // The caller resumes after that.
    if (this.running) void Promise.resolve().then(() => tasks.forEach((job) => job.abort()));
    jobs.forEach((job, index) => {
      if (!job?.closed || !passed || holds?.(passed, index) === false) job?.discard();
      else if (job.undoes) kept.push(job);
    });
    return kept;
  }

  #armHedge(ms: number): void {
    if (ms === Infinity) return;
    this.#hedgeTimer ??= setInterval(() => {
      this.#hedgeDue = true;
      this.pump();
      if (this.#next === this.#tasks.length) clearInterval(this.#hedgeTimer);
    }, ms);
  }
}
