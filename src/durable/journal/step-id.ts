// A step's id is a UUIDv7, so ids sort by age and the table needs no column for the start time.
import { randomInt, randomUUID } from 'node:crypto';

let lastMs = 0;
let counter = 0;

export function newStepId(): string {
  const now = Date.now();
  // The 12-bit counter orders the ids of one millisecond. It starts low enough to leave room.
  counter = now === lastMs ? (counter + 1) & 0xfff : randomInt(0x800);
  lastMs = now;
  const time = now.toString(16).padStart(12, '0');
  const sequence = counter.toString(16).padStart(3, '0');
  return `${time.slice(0, 8)}-${time.slice(8)}-7${sequence}-${randomUUID().slice(19)}`;
}

/** Null for the random ids of earlier releases. */
export const startTimeOf = (id: string): Date | null =>
  id[14] === '7' ? new Date(parseInt(id.slice(0, 8) + id.slice(9, 13), 16)) : null;

export const isStepId = (id: unknown): boolean =>
  typeof id === 'string' && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(id);
