import type { Lease } from '../journal/leases.js';
import type { Parts } from '../parts.js';
import type { LiveStep } from './live-step.js';

/** The ms before each further try of a commit that got no answer. */
const RETRIES = [0, 100, 400, 1000];

export type Decision = { is: 'committed' | 'lost' } | { is: 'unknown'; cause: unknown };

export const idsOf = (steps: LiveStep[]): string[] => steps.map(({ id }) => id);

/** No replica can have claimed any of the steps before this time of the database's. */
export const deadlineOf = (leases: Lease[]): number =>
  leases.reduce((earliest, { until }) => Math.min(earliest, until), Infinity);

/** Commits all of the steps, or none. */
export async function commit({ database, writer }: Parts, steps: LiveStep[]): Promise<Decision> {
  // Read now: a step that is put back meanwhile gets another row.
  const leases = steps.map(({ lease }) => lease);
  const rows = leases.map(({ row }) => row);
  const giveUpAt = performance.now() + database.patience;
  let cause: unknown;
  for (let retry = 0; ; retry++) {
    try {
      const { status, now } = await writer.commit(rows);
      if (status !== 'absent') return { is: status };
      if (!retry) return { is: 'lost' };
      return now < deadlineOf(leases) ? { is: 'committed' } : { is: 'unknown', cause };
    } catch (error) {
      cause = error;
    }
    if (retry === RETRIES.length || performance.now() > giveUpAt) return { is: 'unknown', cause };
    if (RETRIES[retry]) await new Promise((resolve) => setTimeout(resolve, RETRIES[retry]));
  }
}

/** Stops a commit whose fate is unknown, if it can, and says whether it did. */
export async function withdraw(
  { database, background }: Parts,
  unit: string,
  steps: LiveStep[],
): Promise<boolean> {
  do {
    const rows = await database.run('withdraw', [unit, idsOf(steps)]).catch(() => undefined);
    if (rows) return rows.length > 0;
  } while (await background.rest());
  return false;
}
