import { drawTree, summarize, type ErrorSummary } from './explain.js';
import type { InputKey } from '../types/input-types.js';

export type ErrorKind = 'too-few' | 'too-many' | 'split' | 'timeout' | 'aborted';

/** One input's state when its gate failed. `key` is set for named inputs. */
export type InputResult = { key?: InputKey } & (
  | { status: 'fulfilled'; value: unknown }
  | { status: 'rejected'; reason: unknown }
  | { status: 'pending' }
  | { status: 'skipped' }
);

export interface PromiseLogicErrorDetails {
  type: string;
  gate: string;
  kind: ErrorKind;
  gateName?: string | undefined;
  results?: InputResult[];
  cause?: unknown;
  /** @internal The gate's own `errorType`. */
  customType?: string | undefined;
  /** @internal The nested failure whose type this one shows. */
  surfaced?: PromiseLogicError | undefined;
  /** @internal Whether an enclosing `and` shows this failure in place of its own. */
  surfaces?: boolean;
}

// Registered symbols are shared by the ESM and CommonJS builds, where the classes are not.
export const DETAILS = Symbol.for('nestjs-promise-logic.error');

/** Why a gate failed. */
export class PromiseLogicError extends Error {
  override name = 'PromiseLogicError';
  /** `XOR_ERROR`, `TIMEOUT_ERROR` and so on, or an `errorType`. */
  declare readonly type: string;
  /** The gate that failed, such as `'xor'`. */
  declare readonly gate: string;
  declare readonly kind: ErrorKind;
  /** The gate's `name` option. */
  declare readonly gateName: string | undefined;
  // Private, so that a logger which copies an error's properties copies no input's value.
  readonly #details: PromiseLogicErrorDetails;

  constructor(message: string, details: PromiseLogicErrorDetails) {
    super(message, details);
    this.type = details.type;
    this.gate = details.gate;
    this.kind = details.kind;
    this.gateName = details.gateName;
    this.#details = details;
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    return this === PromiseLogicError ? DETAILS in Object(value) : super[Symbol.hasInstance](value);
  }

  /** @internal */
  get [DETAILS](): PromiseLogicErrorDetails {
    return this.#details;
  }

  /** One entry for each input, in input order. */
  get results(): InputResult[] {
    return this.#details.results ?? [];
  }

  /** The reasons of the inputs that rejected. */
  get errors(): unknown[] {
    return this.results.flatMap((result) => ('reason' in result ? [result.reason] : []));
  }

  /** The custom types of this gate and of the nested gates that failed it, outermost first. */
  get path(): string[] {
    const path: string[] = [];
    let level: PromiseLogicErrorDetails | undefined = this.#details;
    for (; level; level = level.surfaced?.[DETAILS]) {
      if (level.customType) path.push(level.customType);
    }
    return path;
  }

  /** The nested gates and each input's fate as a short text tree. For logs: it quotes reasons. */
  explain(): string {
    return drawTree(this.toJSON());
  }

  /** A bounded summary with no fulfilled values, safe for `JSON.stringify`. */
  toJSON(): ErrorSummary {
    return summarize(this, { entries: 60 }, 0);
  }
}
