import * as terminus from '@nestjs/terminus';
import { BARE_HOST } from '../decorators/host.js';
import {
  PromiseLogicError,
  type GateName,
  type GateObserver,
  type Gates,
  type InputKey,
  type Inputs,
} from '../gates/index.js';
import {
  createGates,
  describeWithCause,
  isPlainObject,
  isResponse,
  refuse,
  releaseResponse,
  RULES,
  showSafely,
  type Settings,
} from '../gates/internal.js';
import { describeForLog } from '../logging/describe.js';
import { logger } from '../logging/logger.js';

type HealthGate = Exclude<GateName, 'not' | 'stream'>;

type OptionsOf<Gate extends HealthGate> = Gates[Gate] extends (
  inputs: never,
  ...rest: infer Rest
) => unknown
  ? Rest
  : never;

interface IndicatorEntry {
  status: string;
  message?: unknown;
}

const MAX_NESTING = 8;

const statusOf = (value: unknown): unknown => (value as { status?: unknown } | undefined)?.status;

/** The entries of an indicator's result, or of the several results that a nested gate gives. */
function entriesIn(value: unknown, depth = 0): IndicatorEntry[] {
  if (depth > MAX_NESTING) return [];
  const entriesInPart = (part: unknown): IndicatorEntry[] => entriesIn(part, depth + 1);
  if (Array.isArray(value) || value instanceof Map)
    return [...value.values()].flatMap(entriesInPart);
  // The properties beside a `status` are that indicator's details, not further results.
  if (!isPlainObject(value) || typeof value.status === 'string') return [];
  return Object.values(value).flatMap((part) =>
    typeof statusOf(part) === 'string' ? [part as IndicatorEntry] : entriesInPart(part),
  );
}

/** The messages of the indicators that are down or degraded, which Terminus itself would show. */
const messageIn = (result: unknown): string =>
  entriesIn(result)
    .filter(({ status }) => status === 'down' || status === 'degraded')
    .flatMap(({ message }) => (typeof message === 'string' ? [message] : []))
    .join('; ');

/**
 * Adds an `accept` that refuses unhealthy results, and records each input's value in `values`. From
 * Terminus 11 on, an indicator that is down does not reject: it fulfils with `status: 'down'`.
 */
function withHealthAccept(
  gate: HealthGate,
  settings: Settings,
  values: Map<string, unknown>,
): Settings {
  const accept = (value: unknown, key: InputKey): boolean => {
    values.set(String(key), value);
    if (hasStatus(value, 'down')) return false;
    if (settings.accept) return settings.accept(value, key);
    if (isResponse(value)) return value.ok;
    // To `consensus`, `false` is an answer like any other.
    return value !== false || gate === 'consensus';
  };
  return { ...settings, accept };
}

const hasStatus = (value: unknown, status: string): boolean =>
  [value, ...entriesIn(value)].some((entry) => statusOf(entry) === status);

/**
 * A Terminus indicator that is up while a gate passes. An input fails if it rejects, or gives
 * `false`, a `Response` that is not ok, or an indicator's result that is down. Each is reported as
 * `up`, `degraded`, `down`, or `unknown` if the verdict came before its answer. `inputTimeout`
 * defaults to 1000 ms.
 *
 * @example
 * ```ts
 * // One of the indicators to pass to `HealthCheckService.check`.
 * const indicator = () => gateHealth('replicas', 'atLeast', replicas, { count: 2 });
 * ```
 */
export async function gateHealth<Gate extends HealthGate>(
  key: string,
  gate: Gate,
  inputs: Inputs,
  ...[options]: OptionsOf<Gate>
): Promise<terminus.HealthIndicatorResult> {
  const states = new Map<string, string>();
  const values = new Map<string, unknown>();
  const messages = new Map<string, string>();
  let started = false;
  const observer: GateObserver = {
    onStart: () => (started = true),
    onInput(_, { key: input, status, reason }) {
      const name = String(input);
      const value = values.get(name);
      if (status === 'fulfilled')
        states.set(name, hasStatus(value, 'degraded') ? 'degraded' : 'up');
      else states.set(name, status === 'rejected' ? 'down' : 'unknown');
      // Terminus 10 throws an indicator's result, as the `causes` of a `HealthCheckError`.
      const { isHealthCheckError, causes } = Object(reason) as Record<string, unknown>;
      const message = messageIn(isHealthCheckError ? causes : value);
      if (message) messages.set(name, message);
      else if (status === 'rejected') {
        const why = describeWithCause(reason, describeForLog);
        logger.warn(`Health check ${showSafely(key)}: input ${showSafely(input)} is down: ${why}`);
      }
    },
  };
  const details = (): object => ({
    inputs: Object.fromEntries(states),
    ...(messages.size > 0 && { messages: Object.fromEntries(messages) }),
  });
  const gates = createGates({
    ...BARE_HOST,
    observers: [observer],
    defaults: { inputTimeout: 1000 },
  });
  if (!Object.hasOwn(gates, gate) || ['not', 'stream'].includes(gate)) {
    refuse('gateHealth: gate', gate, 'the name of a gate over several inputs');
  }

  try {
    const run = gates[gate] as (inputs: unknown, options: unknown) => Promise<unknown>;
    await run(inputs, withHealthAccept(gate, RULES[gate].read(options), values));
    const status = [...states.values()].includes('degraded') ? 'degraded' : 'up';
    return { [key]: { status, ...details() } };
  } catch (error) {
    // A gate that never started had bad arguments. That is a bug to report, not an outage.
    if (!started) throw error;
    const verdict = error instanceof PromiseLogicError && {
      type: error.type,
      message: error.message,
    };
    return reportDown({ [key]: { status: 'down', ...verdict, ...details() } });
  } finally {
    // An unread response body keeps its socket open.
    [...values.values()].filter(isResponse).forEach(releaseResponse);
  }
}

/** Terminus 10 counts only a thrown `HealthCheckError` as down; later versions read the status. */
function reportDown(result: terminus.HealthIndicatorResult): terminus.HealthIndicatorResult {
  const { HealthIndicatorService, HealthCheckError } = terminus as unknown as {
    HealthIndicatorService?: unknown;
    HealthCheckError: new (message: string, causes: unknown) => Error;
  };
  if (HealthIndicatorService) return result;
  throw new HealthCheckError('A gate failed', result);
}
