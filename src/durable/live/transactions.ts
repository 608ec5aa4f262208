import { randomUUID } from 'node:crypto';
import { BARE_HOST } from '../../decorators/host.js';
import { noop, warnOnce } from '../../gates/internal.js';
import { journalError } from '../errors.js';
import { sqlStateOf, type Connection } from '../clients/index.js';
import type { Parts } from '../parts.js';
import { BEST_EFFORT_TIMEOUT_MS, LATE, within } from '../time.js';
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
  /** The transaction ended before its record was in, so the journal has to make up for that. */
  isMissed?: boolean;
  asking?: Promise<void> | undefined;
}

interface Status {
  status: string | null;
  marked: boolean;
  found: boolean;
  now: number;
}

const NOT_AWAITED =
  'A transaction ended before journal.commit(tx) had, so a crash could undo what it saved: await the call';

const NOT_NULL_VIOLATION = '23502';

/** A conflict reaches the caller as it is, for the code that tries transactions again. */
const forCaller = (error: unknown): unknown =>
  sqlStateOf(error)?.startsWith('40') ? error : journalError('notCommitted', error);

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
    tx: Connection,
    ready: Promise<unknown>,
    choose: () => LiveStep[] | undefined,
  ): Promise<void> {
    const joining = this.#join(tx, ready, choose);
    this.#joining = Promise.allSettled([this.#joining, joining]);
    return joining;
  }

  /** What can be learned without holding up a transaction that waits for the caller. */
  async verdict(step?: LiveStep): Promise<Verdict> {
    const verdict = await within(BEST_EFFORT_TIMEOUT_MS, this.#ask(step));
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
    tx: Connection,
    ready: Promise<unknown>,
    choose: () => LiveStep[] | undefined,
  ): Promise<void> {
    const { database, settings } = this.parts;
    const [[joined]] = await Promise.all([
      database.runOn<{ xid: string; now: number; written: boolean }>(tx, 'join', [this.unit]),
      ready,
    ]).catch((error: unknown) => Promise.reject(forCaller(error)));
    if (!joined) throw new TypeError('journal.commit: tx gave no rows. In a test, use a PGlite');
    const { xid, now, written } = joined;
    const chosen = choose();
    const steps = chosen ?? [];
    const leases = steps.map(({ lease }) => lease);
    const deadline = chosen ? Math.min(deadlineOf(leases), +now + settings.lease) : 0;
    const pledge: Pledge = { id: randomUUID(), xid, steps, deadline, verdict: 'open' };
    this.#pledges.push(pledge);
    try {
      if ((await database.runOn(tx, 'mark', this.#markOf(pledge, xid))).length) return;
    } catch (error) {
      if (!chosen || sqlStateOf(error) === NOT_NULL_VIOLATION) throw this.#lose(pledge);
      // Some drivers refuse a statement once their transaction has ended.
      if (sqlStateOf(error) || !(await this.#hasCommitted(pledge))) throw forCaller(error);
    }
    // A pool runs each statement alone, so only a real transaction can have written before.
    if (written) {
      pledge.isMissed = true;
      return warnOnce(BARE_HOST, NOT_AWAITED);
    }
    pledge.verdict = 'rolled back';
    throw new TypeError(
      'journal.commit: tx is not in a transaction. Pass the client or EntityManager of an open ' +
        'one, and await the call before you commit',
    );
  }

  #markOf({ id, steps, deadline }: Pledge, xid: string | null): unknown[] {
    return [this.unit, id, idsOf(steps), deadline, xid];
  }

  #lose(pledge: Pledge): Error {
    pledge.verdict = 'rolled back';
    this.onLeaseLost();
    return journalError('leaseLost');
  }

  async #hasCommitted(pledge: Pledge): Promise<boolean> {
    const answer = await within(BEST_EFFORT_TIMEOUT_MS, this.#statusOf(pledge).catch(noop));
    return answer !== LATE && answer?.status === 'committed';
  }

  async #statusOf({ id, steps, xid }: Pledge): Promise<Status> {
    const values = [this.unit, id, idsOf(steps), xid];
    return (await this.parts.database.run<Status>('transaction', values))[0];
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
    const { status, marked, found, now } = await this.#statusOf(pledge);
    if (status === 'in progress') return;
    // A transaction can commit and leave no record: rolled back to a savepoint, or already swept.
    const isSwept =
      status !== 'aborted' && (pledge.steps.length ? !found : +now >= pledge.deadline);
    if (marked || isSwept) pledge.verdict = 'committed';
    else if (pledge.isMissed && status === 'committed') await this.#markLate(pledge);
    else pledge.verdict = 'rolled back';
  }

  async #markLate(pledge: Pledge): Promise<void> {
    try {
      await this.parts.database.run('mark', this.#markOf(pledge, null));
      pledge.verdict = 'committed';
    } catch (error) {
      if (sqlStateOf(error) !== NOT_NULL_VIOLATION) throw error;
      this.#lose(pledge);
    }
  }
}
