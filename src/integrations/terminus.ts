import * as terminus from '@nestjs/terminus';
import { BARE_HOST } from '../decorators/host.js';
import { refuse } from '../gates/support/arguments.js';
import { PromiseLogicError } from '../gates/errors/error.js';
import type { GateName, Gates } from '../gates/api/gate-types.js';
import { createGates } from '../gates/api/gates.js';
import type { Inputs } from '../gates/types/input-types.js';
import type { GateObserver } from '../gates/types/observer.js';

type HealthGate = Exclude<GateName, 'not' | 'stream'>;

type OptionsOf<Gate extends HealthGate> = Gates[Gate] extends (
  inputs: never,
  ...rest: infer Rest
) => unknown
  ? Rest
  : never;

/**
 * A Terminus indicator that is up while a gate passes. It reports each input as `up`, `down`, or
 * `unknown` if the verdict came before its answer. `inputTimeout` defaults to 1000 ms.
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
  let started = false;
  const observer: GateObserver = {
    onStart: () => (started = true),
    onInput: (_, { key, status }) =>
      states.set(
        `${key}`,
        status === 'fulfilled' ? 'up' : status === 'rejected' ? 'down' : 'unknown',
      ),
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
    await (gates[gate] as (inputs: unknown, options: unknown) => Promise<unknown>)(inputs, options);
    return { [key]: { status: 'up', inputs: Object.fromEntries(states) } };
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
