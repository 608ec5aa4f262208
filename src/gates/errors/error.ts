import type { InputKey } from '../types/input-types.js';
import type { ErrorKind } from '../types/names.js';
import { drawTree, summarize, traceOf, type ErrorSummary } from './describe.js';
import { DETAILS, isGateFailure } from './reasons.js';

export type { ErrorKind };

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
  /** @internal What a client is told, if the message holds advice for the developer. */
  publicMessage?: string;
  /** @internal The nested gate's error whose type and message this one has taken. */
  surfaced?: PromiseLogicError | undefined;
  /** @internal Whether an enclosing `and` takes this error's type and message. */
  surfaces?: boolean;
}

/** What the constructor takes. An error made by hand, as in a test, needs only its `type`. */
type GivenDetails = Pick<PromiseLogicErrorDetails, 'type'> & Partial<PromiseLogicErrorDetails>;

function withDefaults(given: GivenDetails): PromiseLogicErrorDetails {
  if (given.gate && given.kind) return given as PromiseLogicErrorDetails;
  const { type, gate = 'and', kind } = given;
  if (kind) return { ...given, gate, kind };
  if (type === 'TIMEOUT_ERROR') return { ...given, gate, kind: 'timeout' };
  return { ...given, gate, kind: type === 'ABORT_ERROR' ? 'aborted' : 'too-few' };
}

const INSPECT = Symbol.for('nodejs.util.inspect.custom');

/**
 * The error of a gate whose rule failed, or that timed out or was aborted. `type` and `kind` say
 * which, and `results` says how each input ended.
 *
 * @example
 * ```ts
 * await and({ charge, reserve }).catch((error: unknown) => {
 *   if (error instanceof PromiseLogicError) console.error(error.explain());
 *   throw error;
 * });
 * ```
 */
export class PromiseLogicError extends Error {
  override name = 'PromiseLogicError';
  /** `XOR_ERROR`, `TIMEOUT_ERROR` and so on, or an `errorType`. */
  declare readonly type: string;
  /** The gate that failed, such as `'xor'`. */
  declare readonly gate: string;
  /** Why it failed, whatever its `type` has been set to. */
  declare readonly kind: ErrorKind;
  /** The gate's `name` option. */
  declare readonly gateName: string | undefined;
  // Private, so that a logger which copies an error's properties copies no input's value.
  readonly #details: PromiseLogicErrorDetails;

  constructor(message: string, given: GivenDetails) {
    super(message, given);
    const details = withDefaults(given);
    this.type = details.type;
    this.gate = details.gate;
    this.kind = details.kind;
    this.gateName = details.gateName;
    this.#details = details;
  }

  /** Makes `instanceof` hold between the package's ESM and CommonJS builds. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return this === PromiseLogicError ? isGateFailure(value) : super[Symbol.hasInstance](value);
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

  /** The nested gates and how each input ended, as a short text tree. For logs: it quotes reasons. */
  explain(): string {
    return drawTree(this.toJSON());
  }

  /** A bounded summary with no fulfilled values, safe for `JSON.stringify`. */
  toJSON(): ErrorSummary {
    return summarize(this, { entries: 60 }, 0);
  }

  /** @internal Node would print all of `cause`, which for an HTTP client's error holds its headers. */
  [INSPECT](): string {
    return `${this.explain()}\n${traceOf(this)}`;
  }
}

/** The `type` that a gate's error has when no `errorType` replaces it. */
export function builtInType(gate: string, kind: ErrorKind): string {
  if (kind === 'timeout') return 'TIMEOUT_ERROR';
  if (kind === 'aborted') return 'ABORT_ERROR';
  return `${gate.replace(/[A-Z]/, '_$&').toUpperCase()}_ERROR`;
}

/** The call that a time limit or an abort has cut short. */
export interface Interrupted {
  gate: string;
  name?: string | undefined;
  errorType?: string | undefined;
  results?: InputResult[] | undefined;
}

function interruption(
  kind: ErrorKind,
  message: string,
  { gate, name, errorType, results = [] }: Interrupted,
  extra?: object,
): PromiseLogicError {
  return new PromiseLogicError(message, {
    type: builtInType(gate, kind),
    gate,
    kind,
    gateName: name,
    results,
    surfaces: !!errorType,
    ...extra,
  });
}

export const timeoutError = (
  call: Interrupted,
  ms: number,
  message = `Promise timed out after ${ms} ms`,
): PromiseLogicError => interruption('timeout', message, call);

/** `advice` is for the developer, and is left out of a reply. */
export function abortError(call: Interrupted, cause: unknown, advice?: string): PromiseLogicError {
  const message = `${call.gate} was aborted`;
  if (advice === undefined) return interruption('aborted', message, call, { cause });
  return interruption('aborted', `${message}. ${advice}`, call, { cause, publicMessage: message });
}

export const messageForClient = (error: PromiseLogicError): string =>
  error[DETAILS].publicMessage ?? error.message;
