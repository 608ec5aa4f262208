import { randomUUID } from 'node:crypto';
import { noop } from '../../gates/support/values.js';
import { journalError } from '../errors.js';
import type { Queryable } from '../journal/database.js';
import type { Parts } from '../parts.js';
import { COURTESY, LATE, within } from '../time.js';
import { deadlineOf, idsOf } from './commit.js';
import type { LiveStep } from './live-step.js';

export type Verdict = 'committed' | 'rolled back' | 'open';

/** One call of `journal.commit`. There are several if the user tries a transaction again. */
interface Pledge {
  id: string;
  xid: string;
  steps: LiveStep[];
  /** Recovery sweeps the record of the commit away no sooner than this. */
  deadline: number;
  verdict: Verdict;
  asking?: Promise<void> | undefined;
}

const NOT_NULL_VIOLATION = '23502';

function codeOf(error: unknown): string {
  const { code, cause } = Object(error) as { code?: unknown; cause?: { code?: unknown } };
  return String(code ?? cause?.code);
}

/** A conflict reaches the caller as it is, for the code that tries transactions again. */
const forCaller = (error: unknown): unknown =>
  codeOf(error).startsWith('40') ? error : journalError('notCommitted', error);

/** The user's transactions with which one `atomic` is to commit. */
export class Transactions {
  readonly #pledges: Pledge[] = [];
  #joining: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly parts: Parts,
    private readonly unit: string,
    private readonly onLeaseLost: () => void,
  ) {}

  /** `choose` gives the steps to commit, or nothing if their lease is lost. */
  join(
    tx: Queryable,
    ready: Promise<unknown>,
    choose: () => LiveStep[] | undefined,
  ): Promise<void> {
    const joining = this.#join(tx, ready, choose);
    this.#joining = Promise.allSettled([this.#joining, joining]);
    return joining;
  }

  /** What can be learned without holding up a transaction that waits for the caller. */
  async verdict(step?: LiveStep): Promise<Verdict> {
    const verdict = await within(COURTESY, this.#ask(step));
    return verdict === LATE ? 'open' : verdict;
  }

  /** It is `open` only if the app closes first. */
  async finalVerdict(step?: LiveStep): Promise<Verdict> {
    for (let wait = 10; await this.parts.background.rest(wait); wait *= 2) {
      const verdict = await this.#ask(step);
      if (verdict !== 'open') return verdict;
    }
    return 'open';
  }

  /** Deletes what has been committed. If that fails, recovery does it. */
  sweep(): Promise<unknown> {
    const { database, background } = this.parts;
    const ids = this.#pledges.map(({ id }) => id);
    return background.track(database.run('sweep', [[this.unit], ids]).catch(noop));
  }

  async #join(
    tx: Queryable,
    ready: Promise<unknown>,
    choose: () => LiveStep[] | undefined,
  ): Promise<void> {
    const { database, settings } = this.parts;
    const [[{ xid, now }]] = await Promise.all([
      database.runOn<{ xid: string; now: number }>(tx, 'join', [this.unit]),
      ready,
    ]).catch((error: unknown) => Promise.reject(forCaller(error)));
    const chosen = choose();
    const steps = chosen ?? [];
    const leases = steps.map(({ lease }) => lease);
    const deadline = chosen ? Math.min(deadlineOf(leases), +now + settings.lease) : 0;
    const pledge: Pledge = { id: randomUUID(), xid, steps, deadline, verdict: 'open' };
    this.#pledges.push(pledge);
    const marks = await database
      .runOn(tx, 'mark', [this.unit, pledge.id, idsOf(steps), deadline, xid])
      .catch((error: unknown) => {
        if (chosen && codeOf(error) !== NOT_NULL_VIOLATION) throw forCaller(error);
        pledge.verdict = 'rolled back';
        this.onLeaseLost();
        throw journalError('leaseLost');
      });
    if (marks.length) return;
    pledge.verdict = 'rolled back';
    throw new TypeError(
      'journal.commit: tx is not in a transaction. Pass the client or EntityManager of an open ' +
        'one, and await the call before you commit',
    );
  }

  async #ask(step: LiveStep | undefined): Promise<Verdict> {
    await this.#joining;
    const pledges = this.#pledges.filter(({ steps }) => !step || steps.includes(step));
    const has = (wanted: Verdict): boolean => pledges.some(({ verdict }) => verdict === wanted);
    for (const pledge of pledges) {
      if (pledge.verdict !== 'open' || has('committed')) continue;
      await (pledge.asking ??= this.#probe(pledge)
        .catch(noop)
        .finally(() => (pledge.asking = undefined)));
    }
    if (has('committed')) return 'committed';
    return has('open') ? 'open' : 'rolled back';
  }

  async #probe(pledge: Pledge): Promise<void> {
    const [{ status, marked, found, now }] = await this.parts.database.run<{
      status: string | null;
      marked: boolean;
      found: boolean;
      now: number;
    }>('transaction', [this.unit, pledge.id, idsOf(pledge.steps), pledge.xid]);
    if (status === 'in progress') return;
    // A transaction can commit and leave no record: rolled back to a savepoint, or already swept.
    const isSwept =
      status !== 'aborted' && (pledge.steps.length ? !found : +now >= pledge.deadline);
    pledge.verdict = marked || isSwept ? 'committed' : 'rolled back';
  }
}
