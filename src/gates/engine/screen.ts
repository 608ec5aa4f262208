import { abandon } from '../inputs/abandon.js';
import type { Settings } from '../rules/options.js';
import { refuse } from '../support/arguments.js';
import { isThenable, showSafely } from '../support/values.js';
import type { InputKey } from '../types/input-types.js';

/** An outcome as the gate counts it. */
export type Screened =
  { fulfilled: true; value: unknown; compared: unknown } | { fulfilled: false; reason: unknown };

export const needsScreen = ({ accept, by, fatal, tolerance }: Settings): boolean =>
  !!(accept ?? by ?? fatal) || tolerance !== undefined;

/** A promise is truthy, and would say yes to everything. */
function refuseAsync(answer: unknown, option: string): void {
  if (!isThenable(answer)) return;
  abandon([answer]);
  refuse(`The result of ${option}`, answer, 'true or false');
}

/** What a `consensus` compares of a value. One that gives nothing to compare is no vote. */
export function compare({ by, tolerance }: Settings, value: unknown, key: InputKey): Screened {
  try {
    const compared = by ? by(value) : value;
    if (by && isThenable(compared)) abandon([compared]);
    if (tolerance === undefined || Number.isFinite(compared))
      return { fulfilled: true, value, compared };
    const isNumber = typeof compared === 'number';
    const kind = isNumber ? compared : `a value of type ${typeof compared}`;
    const remedy = isNumber ? '' : ': have the option by give one, as in by: Number';
    throw TypeError(
      `Input ${showSafely(key)} gave ${kind}, where tolerance needs a finite number${remedy}`,
      {
        cause: value,
      },
    );
  } catch (reason) {
    return { fulfilled: false, reason };
  }
}

/** Runs `accept`, if there is one, and then `compare`. It throws only for an `accept` that is `async`. */
export function screen(settings: Settings, value: unknown, key: InputKey): Screened {
  let accepted: unknown;
  try {
    accepted = !settings.accept || settings.accept(value, key);
    if (!accepted) throw Error(`Input ${showSafely(key)} was not accepted`, { cause: value });
  } catch (reason) {
    return { fulfilled: false, reason };
  }
  refuseAsync(accepted, 'accept');
  return compare(settings, value, key);
}

export function isFatal({ fatal }: Settings, reason: unknown, key: InputKey): boolean {
  const answer: unknown = fatal?.(reason, key);
  refuseAsync(answer, 'fatal');
  return !!answer;
}
