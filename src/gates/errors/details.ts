import type { ErrorKind } from '../types/names.js';
import type { InputKey } from '../types/input-types.js';

export type { ErrorKind };

/** One input's state when its gate failed. `key` is set for named inputs. */
export type InputResult = { key?: InputKey } & (
  | { status: 'fulfilled'; value: unknown }
  | { status: 'rejected'; reason: unknown }
  | { status: 'pending' }
  | { status: 'skipped' }
);

/** A `PromiseLogicError`, as the files that the class itself imports know it. */
export interface GateFailure extends Error {
  readonly type: string;
  readonly gate: string;
  readonly gateName: string | undefined;
  readonly kind: ErrorKind;
  readonly path: string[];
  readonly results: InputResult[];
  readonly errors: unknown[];
}

// Registered symbols are shared by the ESM and CommonJS builds, where the classes are not.
export const DETAILS = Symbol.for('nestjs-promise-logic.error');

export const isGateFailure = (value: unknown): value is GateFailure => DETAILS in Object(value);
