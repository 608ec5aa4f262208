import type { Cancellation } from '../../errors/cancellation.js';
import { unwrap } from '../../inputs/optional.js';
import { strayError, strayWarning, INPUT_SCAN_LIMIT } from '../../inputs/strays.js';
import { NO_SETTINGS, type Settings } from '../../rules/options.js';
import type { Tally } from '../../rules/tally.js';
import { isThenable } from '../../support/values.js';
import type { Ticket, UndoRunner } from '../../undo/effect.js';
import type { Scope } from '../../undo/scope.js';
import { Stake } from '../../undo/stake.js';
import { Custody, turnsIn } from './custody.js';
import { Hedge } from '../scheduling/hedge.js';
import { warnOnce, type Host } from '../host.js';
import type { JobSite } from './job-site.js';
import { Job } from './job.js';
import { Referee, type Employer } from './referee.js';
import type { Reporter } from '../reporter.js';
import { Scheduler } from '../scheduling/scheduler.js';
import { Undoer } from './undoer.js';
import { idleWarning, optionWarning, skippedWarning } from './warnings.js';

/** The jobs of one gate: it makes them, starts them, and ends them at the verdict. */
export class Crew implements JobSite<Job> {
  readonly host: Host;
  readonly scope: Scope | undefined;
  readonly reporter: Reporter | undefined;
  readonly referee: Referee;
  readonly #employer: Employer;
  readonly #scheduler: Scheduler<Job>;
  // The next four go at the verdict. A task that never ends holds the crew, and they hold values.
  #settings: Settings;
  #tally: Tally | undefined;
  #custody: Custody | undefined;
  /** By input index; inputs that need no job leave holes. */
  #jobs: (Job | undefined)[];
  #undoer: Undoer | undefined;
  #ticket: Ticket | undefined;
  /** Set while `concurrency` or `hedge` has had only running promises to act on. */
  #idle = false;

  constructor(employer: Employer, tally: Tally, reporter: Reporter | undefined) {
    this.#employer = employer;
    this.host = employer.host;
    this.scope = employer.scope;
    this.reporter = reporter;
    this.#settings = employer.settings;
    this.#tally = tally;
    this.#jobs = new Array<Job | undefined>(tally.total);
    this.#scheduler = new Scheduler<Job>(this, this.#settings.concurrency);
    this.referee = new Referee(employer, this.#scheduler);
  }

  get jobs(): readonly (Job | undefined)[] {
    return this.#jobs;
  }

  get gate(): string {
    return this.#employer.rule.name;
  }

  get inputTimeout(): number | undefined {
    return this.#settings.inputTimeout;
  }

  /** Makes the jobs of the inputs from `from` on. It throws for one that cannot run. */
  enrol(items: readonly unknown[], from: number): void {
    const { hedge, stragglers, concurrency = Infinity } = this.#settings;
    for (let index = from; index < items.length; index++) this.#add(index, items[index]);
    if (hedge !== undefined)
      this.#scheduler.setPace(new Hedge(hedge, this.#tally!, this.#employer));
    this.#warn(optionWarning(this.gate, this.#settings, items.length));
    // Stragglers get their stakes at the verdict, when the gate can no longer give its handle.
    if (stragglers === 'keep') this.#custodian();
    const paced = hedge !== undefined || concurrency < Infinity;
    this.#idle = paced && this.#scheduler.empty && items.some((item) => isThenable(unwrap(item)));
  }

  /** Starts them, in input order. Promises are watched even if the gate has already ended. */
  launch(jobs: readonly (Job | undefined)[]): void {
    for (const job of jobs) {
      if (!job || job.isTask) continue;
      this.#scheduler.pump(job.index);
      job.start(false);
    }
    this.#scheduler.pump();
  }

  /** Enrols and launches one input that comes later. */
  admit(index: number, input: unknown): void {
    this.launch([this.#add(index, input)]);
  }

  start(job: Job, extra: boolean): void {
    this.#tally!.setStarted(job.index, true);
    job.start(extra);
  }

  enqueue(job: Job): void {
    this.#idle = false;
    this.#queue(job);
    this.#scheduler.pump();
  }

  vacated(wanted: boolean): void {
    this.#scheduler.vacate();
    // Otherwise the outcome is judged first, since it may leave the next task unneeded.
    if (!wanted) this.#scheduler.pump();
  }

  stakeFor(job: Job): Stake {
    if (!this.#tally) return new Stake(turnsIn(this.scope));
    if (!this.scope) this.#track();
    return this.#custodian().newStake(job.isTask);
  }

  undoRunner(): UndoRunner {
    this.#track();
    return (this.#undoer ??= new Undoer({
      host: this.host,
      log: this.scope?.log,
      reporter: this.reporter,
      gate: this.gate,
      name: this.#settings.name,
      onUndoError: this.#settings.onUndoError ?? this.scope?.onUndoError,
      inUnit: !!this.scope?.unit,
    }));
  }

  refuse(error: unknown): void {
    this.#employer.fail(error);
  }

  /**
   * Drops every job that the caller gets nothing from, and says whether there was one. `passed` is
   * the tally of a gate that passed.
   */
  close(passed: Tally | undefined, why: Cancellation): boolean {
    const { rule } = this.#employer;
    const jobs = this.#jobs;
    const keepsStragglers = !!passed && this.#settings.stragglers === 'keep';
    if (this.#idle) this.#warn(idleWarning(this.gate, this.#settings));
    // A hedged read may well keep its losers, and skip the rest. A quorum is a write.
    if (keepsStragglers && passed.need > 1 && !this.#scheduler.empty)
      this.#warn(skippedWarning(this.gate, this.#settings));
    this.#scheduler.close();
    // One microtask later, a task that had already finished is known to have, and is left alone.
    // The caller resumes after that.
    if (this.#scheduler.running) void Promise.resolve().then(() => abortDropped(jobs, why));
    let dropped = false;
    for (const job of jobs) {
      if (!job) continue;
      if (job.standing === 'counted') {
        if (rule.streams || (passed && rule.yields.holds?.(passed, job.index) !== false)) continue;
      } else if (keepsStragglers && job.standing === 'awaited' && job.progress === 'running') {
        job.straggle();
        continue;
      }
      job.drop(why);
      dropped = true;
    }
    this.referee.close(passed, keepsStragglers);
    this.#jobs = [];
    this.#tally = this.#custody = undefined;
    if (!keepsStragglers) this.#settings = NO_SETTINGS;
    return dropped;
  }

  /** Called once the undos that the verdict calls for count as outstanding themselves. */
  untrack(): void {
    this.#ticket?.release();
  }

  #warn(warning: string | undefined): void {
    if (warning) warnOnce(this.host, warning);
  }

  #custodian(): Custody {
    return (this.#custody ??= new Custody(this.#employer.handle, this.#settings, this.scope));
  }

  #track(): void {
    // An `atomic` is itself outstanding while its function runs.
    if (this.#ticket || !this.#tally || this.scope?.unit?.open) return;
    this.#ticket = this.host.outstanding.add(this);
  }

  #add(index: number, input: unknown): Job {
    const key = this.#tally!.key(index);
    const job = (this.#jobs[index] = new Job(this, index, key, input));
    if (!job.isTask) {
      const stray = strayError(this.gate, key, unwrap(input), INPUT_SCAN_LIMIT);
      if (stray) throw stray;
      this.#warn(strayWarning(this.gate, key, unwrap(input)));
    }
    if (job.mayWrite) this.#track();
    if (job.isTask) this.#queue(job);
    return job;
  }

  #queue(job: Job): void {
    this.#tally!.setStarted(job.index, false);
    this.#scheduler.add(job);
  }
}

function abortDropped(jobs: (Job | undefined)[], why: Cancellation): void {
  for (const job of jobs) if (job?.standing === 'dropped') job.abort(why);
}
