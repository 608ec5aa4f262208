import * as nest from '@nestjs/common';
import { reasonsBehind } from '../gates/internal.js';
import type { Injection } from './trace.js';

/** The codes are those of the real failures, for code that tells a refusal from a lost reply. */
const ERRORS: Partial<Record<Injection, [message: string, code?: string]>> = {
  reject: ['the call was refused', 'ECONNREFUSED'],
  'lost-reply': ['the reply was lost', 'ECONNRESET'],
  'throw-after': ['the code after the gate threw'],
  'undo-fails': ['the undo was refused', 'ECONNREFUSED'],
};

/** Nest does not log an error of this class, which it has from version 11. */
const { IntrinsicException: Unlogged = Error } = nest as {
  IntrinsicException?: new (message: string) => Error;
};

const injected = new WeakSet<object>();

/** A gate's error counts too, if the gate failed for injected errors alone. */
export const isInjected = (error: unknown): boolean =>
  reasonsBehind(error).every((reason) => injected.has(reason as object));

export function injectedError(injection: Injection): Error {
  const [message, code] = ERRORS[injection] ?? ['the process has crashed', 'ECONNRESET'];
  // With no stack: its frames would all be ours.
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 0;
  const error = new Unlogged(`Injected by exploreFaults: ${message}`);
  Error.stackTraceLimit = limit;
  injected.add(error);
  return code ? Object.assign(error, { code }) : error;
}
