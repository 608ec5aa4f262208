import { show } from '../../gates/internal.js';

/** A step as the journal holds it. */
export interface Row {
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
}

/** What is to become of a row. */
export type Change =
  | 'remove'
  | (Pick<Row, 'attempts' | 'repeat' | 'error'> & {
      state: 'undoing' | 'failed';
      /** The ms until it is due. A failed row never is. */
      delay: number | null;
      /** Whether its owner keeps it. */
      held?: boolean;
    });

export const labelOfRow = ({ name, id }: Pick<Row, 'name' | 'id'>): string =>
  `${show(name)} (id ${id})`;

export const isClaimed = ({ unit, owner }: Row): boolean => owner !== unit;

/** The change that leaves a row's progress as it is, and makes it due after `delay`. */
export const dueIn = (delay: number, { attempts, repeat, error }: Row, held = false): Change => ({
  state: 'undoing',
  delay,
  attempts,
  repeat,
  error,
  held,
});

/** Turns a list into one array for each key, as `unnest` takes them. */
export const columns = <T>(items: readonly T[], ...keys: (keyof T)[]): unknown[][] =>
  keys.map((key) => items.map((item) => item[key]));

/** JSON in ASCII alone, which a database of any encoding stores unchanged. */
export const toAscii = (json: string): string =>
  json.replace(
    /[\u007f-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
