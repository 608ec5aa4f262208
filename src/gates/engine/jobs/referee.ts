import { DISCARDED, timedOut } from '../../errors/cancellation.js';
import { RESULT_SCAN_LIMIT, resultWarning, strayError } from '../../inputs/strays.js';
import { watch } from '../../inputs/watch.js';
import { NO_SETTINGS, type Settings } from '../../rules/options.js';
import type { Rule } from '../../rules/table.js';
import type { Tally } from '../../rules/tally.js';
import { isObject, isThenable } from '../../support/values.js';
import type { Handle } from '../../undo/handle.js';
import type { Scope } from '../../undo/scope.js';
import { warnOnce, type Host } from '../host.js';
import type { Timed } from '../limits.js';
import type { Job } from './job.js';
import { Leftovers } from './leftovers.js';
import type { Scheduler, TaskOutcome } from '../scheduling/scheduler.js';
import { compare, isFatal, needsScreen, screen, type Screened } from './screen.js';

/** The gate that jobs work for. It ignores what it is told after its verdict. */
export interface Employer extends Timed {
  readonly rule: Rule;
  readonly host: Host;
  readonly scope: Scope | undefined;
  readonly settings: Settings;
  readonly handle: Handle;
  count(index: number, outcome: Screened, job: Job): void;
  /** Ends the gate with a reason that is not its own. */
  pass(reason: unknown): void;
  fail(error: unknown): void;
}

/** Decides what each job's outcome counts as: a vote, a rejection, a fallback or the gate's end. */
export class Referee {
  readonly #employer: Employer;
  readonly #scheduler: Scheduler<Job>;
  #settings: Settings;
  #leftovers: Leftovers | undefined;

  constructor(employer: Employer, scheduler: Scheduler<Job>) {
    this.#employer = employer;
    this.#scheduler = scheduler;
    this.#settings = employer.settings;
  }

  arrived(job: Job, how: TaskOutcome, outcome: unknown): void {
    try {
      const screened: Screened =
        how === 'fulfilled' ? this.#screen(job, outcome) : { fulfilled: false, reason: outcome };
      this.#scheduler.ended(job, how === 'fulfilled' && !screened.fulfilled ? 'rejected' : how);
      if (!screened.fulfilled) return this.#rejected(job, screened.reason, how === 'timed out');
      job.report('fulfilled');
      this.#count(job, screened);
    } catch (error) {
      job.discard(DISCARDED);
      this.#employer.fail(error);
    }
  }

  /** A write that had run out of time can still be declined, and the next must then not start. */
  rejectedLate(job: Job, reason: unknown): void {
    try {
      if (this.#isFatal(job, reason)) this.#employer.pass(reason);
    } catch (error) {
      this.#employer.fail(error);
    }
  }

  dropped(response: Response): void {
    (this.#leftovers ??= new Leftovers()).release(response);
  }

  /** The options go, since callbacks can hold values, unless stragglers still need `accept`. */
  close(passed: Tally | undefined, keepsStragglers: boolean): void {
    this.#leftovers?.close(this.#employer.rule, passed);
    if (!keepsStragglers) this.#settings = NO_SETTINGS;
  }

  #screen(job: Job, value: unknown): Screened {
    if (isObject(value)) this.#inspect(job, value);
    if (needsScreen(this.#settings)) return screen(this.#settings, value, job.key);
    return { fulfilled: true, value, compared: value };
  }

  #inspect(job: Job, value: object): void {
    const { rule, host } = this.#employer;
    if (!rule.relays) {
      const stray = strayError(rule.name, job.key, value, RESULT_SCAN_LIMIT);
      if (stray) throw stray;
      const warning = resultWarning(rule.name, job.key, value, job.isTask);
      if (warning) warnOnce(host, warning);
    }
    if (!job.owns(value)) return;
    if (job.standing === 'straggling') this.dropped(value);
    else if (!rule.streams) (this.#leftovers ??= new Leftovers()).add(job.index, value);
  }

  #rejected(job: Job, reason: unknown, expired: boolean): void {
    const fatal = job.standing === 'counted' && this.#isFatal(job, reason);
    job.report('rejected', reason);
    job.discard(expired ? timedOut(reason) : DISCARDED);
    if (fatal) return this.#employer.pass(reason);
    const { fallback } = job;
    const reject = (reason: unknown): void => this.#count(job, { fulfilled: false, reason });
    const fulfil = (value: unknown): void =>
      this.#count(job, compare(this.#settings, value, job.key));
    if (!fallback) reject(reason);
    else if (isThenable(fallback.value)) watch(fallback.value, fulfil, reject);
    else fulfil(fallback.value);
  }

  #isFatal({ fallback, stake, key }: Job, reason: unknown): boolean {
    return !fallback && (stake?.isFatal(reason) || isFatal(this.#settings, reason, key));
  }

  #count(job: Job, outcome: Screened): void {
    try {
      this.#employer.count(job.index, outcome, job);
    } catch (error) {
      this.#employer.fail(error);
    }
    this.#scheduler.pump();
  }
}
