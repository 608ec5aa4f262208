// The commit of an atomic that has no transaction of the user's: one statement deletes its rows.
import type { Lease } from '../journal/leases.js';
import type { Services } from '../services.js';
import { sleep } from '../time.js';

/** The ms before each further try of a commit that got no answer. */
const RETRY_DELAYS = [0, 100, 400, 1000];

export type CommitResult = { status: 'committed' | 'lost' } | { status: 'unknown'; cause: unknown };

export const idsOf = (leases: Lease[]): string[] => leases.map(({ row }) => row.id);

/**
 * No replica can have claimed any of the rows before this time of the database's. Rows that are
 * gone by then have been committed.
 */
export const deadlineOf = (leases: Lease[]): number =>
  leases.reduce((earliest, { until }) => Math.min(earliest, until), Infinity);

/** Commits all of the rows, or none. */
export async function commit(
  { database, writer }: Services,
  leases: Lease[],
): Promise<CommitResult> {
  const rows = leases.map(({ row }) => row);
  const giveUpAt = performance.now() + database.timeoutMs;
  let cause: unknown;
  for (let retry = 0; ; retry++) {
    try {
      const { status, now } = await writer.commit(rows);
      if (status !== 'absent') return { status };
      if (!retry) return { status: 'lost' };
      return now < deadlineOf(leases) ? { status: 'committed' } : { status: 'unknown', cause };
    } catch (error) {
      cause = error;
    }
    if (retry === RETRY_DELAYS.length || performance.now() > giveUpAt)
      return { status: 'unknown', cause };
    if (RETRY_DELAYS[retry]) await sleep(RETRY_DELAYS[retry]);
  }
}

/** Stops a commit that got no answer, unless it has taken effect. Tries until the app closes. */
export async function withdraw(
  { database, background }: Services,
  leases: Lease[],
): Promise<'withdrawn' | 'committed' | 'unknown'> {
  const values = [leases[0].row.unit, idsOf(leases)];
  do {
    const [reply] = await database
      .run<{ withdrawn: boolean; now: number }>('withdraw', values)
      .catch(() => []);
    if (reply?.withdrawn) return 'withdrawn';
    if (reply) return +reply.now < deadlineOf(leases) ? 'committed' : 'unknown';
  } while (await background.waitToRetry());
  return 'unknown';
}
