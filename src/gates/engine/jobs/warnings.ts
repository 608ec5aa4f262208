// Options that are valid, and yet unlikely to do what their author meant.
import type { Settings } from '../../rules/options.js';
import { show } from '../../support/values.js';

const labelOf = (gate: string, { name }: Settings): string =>
  name === undefined ? gate : `${gate} ${show(name)}`;

const paceOf = ({ hedge }: Settings): string => (hedge === undefined ? 'concurrency' : 'hedge');

export const idleWarning = (gate: string, settings: Settings): string =>
  `${labelOf(gate, settings)}: ${paceOf(settings)} has no task to act on, since a promise is already running. Pass functions: () => call(), not call()`;

export const skippedWarning = (gate: string, settings: Settings): string =>
  `${labelOf(gate, settings)}: stragglers: 'keep' keeps only the tasks that have started, so with ${paceOf(settings)} a write does not reach every input`;

export function optionWarning(gate: string, settings: Settings, total: number): string | undefined {
  const { weights, hedge } = settings;
  if (Array.isArray(weights) && weights.length < total)
    return `${labelOf(gate, settings)}: weights lists ${weights.length} for ${total} inputs, so the others count for 1`;
  const warning = typeof hedge === 'object' ? hedge.warning : undefined;
  return warning && `${labelOf(gate, settings)}: ${warning}`;
}
