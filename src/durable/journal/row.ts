import { show } from '../../gates/internal.js';

/** How a step's `run` ended, as far as the journal knows. */
export type RunOutcome = 'fulfilled' | 'rejected' | 'unknown';

/** A step as the journal holds it. */
export interface Row {
  /** The id of its `atomic`. */
  readonly unit: string;
  readonly id: string;
  /** The `unit` itself for the process that runs the step, and otherwise the id of a claim. */
  readonly owner: string;
  readonly batch: number;
  readonly name: string;
  /** JSON. */
  readonly input: string;
  readonly attempts: number;
  /** Whether `run` may still land, so that an undo that succeeds needs another after it. */
  readonly repeat: boolean;
  /** JSON of the last failure's description. */
  readonly error: string | null;
  readonly outcome: RunOutcome;
}

/** What is to become of a row. */
export type Change =
  | 'remove'
  | (Pick<Row, 'attempts' | 'repeat' | 'error' | 'outcome'> & {
      state: 'undoing' | 'failed';
      /** The ms until it is due. A failed row never is. */
      delay: number | null;
      /** Whether the process that ran the step stays its owner. */
      keepsOwner?: boolean;
    });

export const labelOfRow = ({ name, id }: Pick<Row, 'name' | 'id'>): string =>
  `${show(name)} (id ${id})`;

export const isClaimed = ({ unit, owner }: Row): boolean => owner !== unit;

/** The change that leaves a row's progress as it is, and makes it due after `delay`. */
export function dueIn(delay: number, row: Row, keepsOwner = false): Change {
  const { attempts, repeat, error, outcome } = row;
  return { state: 'undoing', delay, attempts, repeat, error, outcome, keepsOwner };
}

/** Turns a list into one array for each key, as `unnest` takes them. */
export const columns = <T>(items: readonly T[], ...keys: (keyof T)[]): unknown[][] =>
  keys.map((key) => items.map((item) => item[key]));

/** JSON in ASCII alone, which a database of any encoding stores unchanged. */
export const toAscii = (json: string): string =>
  json.replace(
    /[\u007f-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
