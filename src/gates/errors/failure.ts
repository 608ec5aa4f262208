import { DETAILS, PromiseLogicError, type ErrorKind, type InputResult } from './error.js';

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
