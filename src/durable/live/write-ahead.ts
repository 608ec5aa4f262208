import { journalError } from '../errors.js';
import type { Row } from '../journal/row.js';
import type { Parts } from '../parts.js';
import type { LiveStep } from './live-step.js';

/** Stores steps that start together, in one statement. */
export async function store(
  { writer }: Parts,
  unit: string,
  batch: number,
  steps: LiveStep[],
): Promise<void> {
  const rows = steps.map(({ id, use: { name, input } }): Row => {
    return { unit, id, owner: unit, batch, name, input, attempts: 0, repeat: true, error: null };
  });
  const sentAt = performance.now();
  try {
    const until = await writer.store(rows);
    steps.forEach((step, index) => step.onStored(rows[index], until, sentAt));
  } catch (cause) {
    // If only the reply was lost, the rows fall due and are undone, as after a crash.
    throw journalError('notStored', cause);
  }
}
