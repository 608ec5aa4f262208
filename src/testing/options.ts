import type { INestApplicationContext } from '@nestjs/common';
import {
  check,
  checkCount,
  checkFunction,
  checkNumber,
  checkOptions,
  checkText,
  isFunction,
  refuse,
  type Check,
} from '../gates/internal.js';

/**
 * A way to fail a call.
 *
 * - `reject`: the call fails, and did nothing.
 * - `lost-reply`: an undoable or a durable step lands, and its call then fails.
 * - `late`: the call answers only after its gate has timed out, or another input has decided it.
 * - `throw-after`: inside an `atomic`, the call succeeds and the code that awaited its gate throws.
 * - `undo-fails`, `undo-twice`: a durable undo fails once and is retried, or runs again.
 * - `crash`: the process dies before or after a durable step's `run`, or just before the commit.
 */
export type Fault =
  'reject' | 'lost-reply' | 'late' | 'throw-after' | 'undo-fails' | 'undo-twice' | 'crash';

/** How `run` ended: as from `Promise.allSettled`, or in a simulated crash. */
export type RunOutcome<T = unknown> = PromiseSettledResult<T> | { status: 'crashed' };

/** What `exploreFaults` runs, and how far it goes. */
export interface ExploreFaultsOptions<T = unknown> {
  /** A Nest app or testing module. If it has an undo journal, crashes are tried too. */
  app?: Pick<INestApplicationContext, 'get' | 'close'> | undefined;
  /** Called before each run, to reset fakes and tables. */
  before?: (() => unknown) | undefined;
  /** Calls the code under test, directly or by a request to an app in this process. */
  run: () => T;
  /** Your rule, called when all the work of a run has settled. It fails by throwing, or by giving `false`. */
  check: (outcome: RunOutcome<Awaited<T>>) => unknown;
  /** The faults to try. By default, all that apply. Those of an undo bring the ones that lead to it. */
  faults?: readonly Fault[] | undefined;
  /** The most faults in one run (default 1). The faults of an undo do not count. */
  depth?: number | undefined;
  /** The id of the one scenario to replay, from the message of a failure. */
  only?: string | undefined;
  /** To need more runs than this is an error (default 1,000). */
  maxRuns?: number | undefined;
  /** The real time that one run may take to settle, in ms (default 10,000). */
  hangTimeout?: number | undefined;
}

export interface Settings {
  app?: ExploreFaultsOptions['app'];
  before?: () => unknown;
  run: () => unknown;
  check: (outcome: RunOutcome) => unknown;
  faults?: readonly Fault[];
  depth?: number;
  only?: string;
  maxRuns: number;
  hangTimeout: number;
}

const FAULTS: readonly Fault[] = [
  'reject',
  'lost-reply',
  'late',
  'throw-after',
  'undo-fails',
  'undo-twice',
  'crash',
];

const checkFault = check<Fault>(`one of ${FAULTS.join(', ')}`, (fault) =>
  FAULTS.includes(fault as Fault),
);

const checkFaults: Check<Fault[]> = (faults, name) => {
  if (!Array.isArray(faults)) return refuse(name, faults, "a list, such as ['reject', 'crash']");
  if (!faults.length) throw new RangeError(`${name} is empty, so nothing would be tried`);
  return Array.from(faults, (fault, index) => checkFault(fault, `${name}[${index}]`));
};

const CHECKS: Record<keyof ExploreFaultsOptions, Check> = {
  // An Express app has a `get` too, and a promise of an app has none.
  app: check(
    'a Nest app or testing module',
    (app) => isFunction(Object(app).get) && isFunction(Object(app).close),
  ),
  before: checkFunction,
  run: checkFunction,
  check: checkFunction,
  faults: checkFaults,
  depth: checkCount,
  only: checkText,
  maxRuns: checkCount,
  hangTimeout: checkNumber(
    'from 1 to 2147483647 ms, or Infinity',
    (ms) => (ms >= 1 && ms < 2 ** 31) || ms === Infinity,
  ),
};

export function readSettings(options: unknown): Settings {
  const given = checkOptions<Partial<Settings>>(options, 'exploreFaults', CHECKS);
  return {
    maxRuns: 1000,
    hangTimeout: 10_000,
    ...given,
    run: checkFunction(given.run, 'exploreFaults: run') as Settings['run'],
    check: checkFunction(given.check, 'exploreFaults: check') as Settings['check'],
  };
}
