import * as terminus from '@nestjs/terminus';
import { BARE_HOST } from '../decorators/host.js';
import { refuse } from '../gates/support/arguments.js';
import { isPlainObject } from '../gates/support/values.js';
import { PromiseLogicError } from '../gates/errors/error.js';
import type { Gates } from '../gates/api/gate-types.js';
import type { GateName } from '../gates/types/gate-name.js';
import { createGates } from '../gates/api/gates.js';
import type { Settings } from '../gates/rules/options.js';
import { RULES } from '../gates/rules/table.js';
import type { InputKey, Inputs } from '../gates/types/input-types.js';
import type { GateObserver } from '../gates/types/observer.js';

type HealthGate = Exclude<GateName, 'not' | 'stream'>;

type OptionsOf<Gate extends HealthGate> = Gates[Gate] extends (
  inputs: never,
  ...rest: infer Rest
) => unknown
  ? Rest
  : never;

const MAX_NESTING = 8;

const statusOf = (value: unknown): unknown => (value as { status?: unknown } | undefined)?.status;

/** The statuses in an indicator's result, or in the several results that a nested gate gives. */
function statusesIn(value: unknown, depth = 0): unknown[] {
  if (depth > MAX_NESTING) return [];
  const deeper = (part: unknown): unknown[] => statusesIn(part, depth + 1);
  if (Array.isArray(value) || value instanceof Map) return [...value.values()].flatMap(deeper);
  // Whatever stands beside a status is detail, and no further result.
  if (!isPlainObject(value) || typeof value.status === 'string') return [];
  return Object.values(value).flatMap((part) => {
    const status = statusOf(part);
    return typeof status === 'string' ? [status] : deeper(part);
  });
}

/** From Terminus 11 on, an indicator that is down does not reject: its result says so. */
function readingResults(settings: Settings, degraded: Set<string>): Settings {
  const accept = (value: unknown, key: InputKey): boolean => {
    const statuses = [statusOf(value), ...statusesIn(value)];
    if (statuses.includes('degraded')) degraded.add(String(key));
    return !statuses.includes('down') && (!settings.accept || settings.accept(value, key));
  };
  return { ...settings, accept };
}

/**
 * A Terminus indicator that is up while a gate passes. An input fails if it rejects, or gives an
 * indicator's result that is down. Each is reported as `up`, `degraded`, `down`, or `unknown` if
 * the verdict came before its answer. `inputTimeout` defaults to 1000 ms.
 *
 * @example
 * health.check([() => gateHealth('replicas', 'atLeast', { a: pingA, b: pingB, c: pingC }, { count: 2 })]);
 */
export async function gateHealth<Gate extends HealthGate>(
  key: string,
  gate: Gate,
  inputs: Inputs,
  ...[options]: OptionsOf<Gate>
): Promise<terminus.HealthIndicatorResult> {
  const states = new Map<string, string>();
  const degraded = new Set<string>();
  let started = false;
  const observer: GateObserver = {
    onStart: () => (started = true),
    onInput(_, { key, status }) {
      const name = String(key);
      if (status === 'fulfilled') states.set(name, degraded.has(name) ? 'degraded' : 'up');
      else states.set(name, status === 'rejected' ? 'down' : 'unknown');
    },
  };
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
    await run(inputs, readingResults(RULES[gate].read(options), degraded));
    const status = [...states.values()].includes('degraded') ? 'degraded' : 'up';
    return { [key]: { status, inputs: Object.fromEntries(states) } };
  } catch (error) {
    // A gate that never started refused its arguments: a mistake to show, and no outage.
    if (!started) throw error;
    const verdict = error instanceof PromiseLogicError && {
      type: error.type,
      message: error.message,
    };
    return down({ [key]: { status: 'down', ...verdict, inputs: Object.fromEntries(states) } });
  }
}

/** Terminus 10 counts only a thrown `HealthCheckError` as down; later versions read the status. */
function down(result: terminus.HealthIndicatorResult): terminus.HealthIndicatorResult {
  const { HealthIndicatorService, HealthCheckError } = terminus as unknown as {
    HealthIndicatorService?: unknown;
    HealthCheckError: new (message: string, causes: unknown) => Error;
  };
  if (HealthIndicatorService) return result;
  throw new HealthCheckError('A gate failed', result);
}
