import type { Settings } from '../../rules/options.js';
import type { Handle } from '../../undo/handle.js';
import { Holdings } from '../../undo/holdings.js';
import { DEFAULT_UNDO_TIMEOUT_MS, type Patience } from '../../undo/patience.js';
import type { Scope } from '../../undo/scope.js';
import { Stake } from '../../undo/stake.js';

const TURNS: Patience = { ms: DEFAULT_UNDO_TIMEOUT_MS, forRunning: true };

export const turnsIn = (scope: Scope | undefined): Patience =>
  scope && scope.undoTimeout !== DEFAULT_UNDO_TIMEOUT_MS
    ? { ...TURNS, ms: scope.undoTimeout }
    : TURNS;

/** Files a gate's stakes under its handle, so that they are undone in the way that they ran. */
export class Custody {
  readonly #turns: Patience;
  readonly #sideBySide = new Holdings();
  readonly #inTurn: Holdings | undefined;

  constructor(handle: Handle, { concurrency }: Settings, scope: Scope | undefined) {
    this.#turns = turnsIn(scope);
    let all = this.#sideBySide;
    if (concurrency === 1) {
      all = new Holdings();
      all.add(this.#sideBySide);
      this.#inTurn = all.add(new Holdings(this.#turns));
    }
    handle.hold(all);
  }

  /** Only tasks take turns: anything else was running before the gate was. */
  newStake(isTask: boolean): Stake {
    return ((isTask && this.#inTurn) || this.#sideBySide).add(new Stake(this.#turns));
  }
}
