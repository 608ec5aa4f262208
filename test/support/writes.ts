import { undoable } from 'nestjs-promise-logic/gates';
import { after, never } from '../support/async.js';

/** Writes that take `ms`, and a log of what was done and undone. */
export function writes() {
  const log = [];
  const write = (name, ms = 0, undoMs = 0) =>
    undoable(
      async () => {
        if (ms) await after(ms);
        log.push(`do ${name}`);
        return name;
      },
      async () => {
        if (undoMs) await (undoMs === Infinity ? never() : after(undoMs));
        log.push(`undo ${name}`);
      },
    );
  return { log, write, undone: () => log.filter((line) => line.startsWith('undo')).join(', ') };
}
