// What a gate says of a call that is unlikely to do what its author meant.
import type { Settings } from '../rules/options.js';
import { show, showSafely } from '../support/values.js';
import type { InputKey } from '../types/input-types.js';

const gateLabel = (gate: string, { name }: Settings): string =>
  name === undefined ? gate : `${gate} ${show(name)}`;

/** What a log calls one input: `"card" in "pay"`, or `input 0 in "and"`. */
export const inputLabel = (key: InputKey, gate: string): string =>
  `${typeof key === 'number' ? 'input ' : ''}${showSafely(key)} in ${show(gate)}`;

const pacingOption = ({ hedge }: Settings): string =>
  hedge === undefined ? 'concurrency' : 'hedge';

export const noTaskToSchedule = (gate: string, settings: Settings): string =>
  `${gateLabel(gate, settings)}: ${pacingOption(settings)} has no task to act on, since a promise is already running. Pass functions: () => call(), not call()`;

export const skippedStragglers = (gate: string, settings: Settings): string =>
  `${gateLabel(gate, settings)}: stragglers: 'keep' keeps only the tasks that have started, so with ${pacingOption(settings)} a write does not reach every input`;

export const takenByThen = (gate: string, key: InputKey): string =>
  `${gate}: input ${showSafely(key)} was discarded, but this gate does not undo it, since an async then callback had taken its value. A gate undoes such a chain only as a task inside an atomic: () => step(...).then(...)`;

export const fallbackWrote = (gate: string, key: InputKey): string =>
  `${gate}: the fallback of input ${showSafely(key)} is a gate that writes whether or not it is needed. To fail over, use or([a, b], { concurrency: 1 })`;

export const alreadyUndone = (gate: string, key: InputKey): TypeError =>
  TypeError(
    `${gate}: input ${showSafely(key)} is a gate that was discarded before, so its writes are undone. To use its value twice, await it first. To write again, make a new gate`,
  );

export function ofOptions(gate: string, settings: Settings, total: number): string | undefined {
  const { weights, hedge } = settings;
  if (Array.isArray(weights) && weights.length < total)
    return `${gateLabel(gate, settings)}: weights lists ${weights.length} for ${total} inputs, so the others count for 1`;
  const warning = typeof hedge === 'object' ? hedge.warning : undefined;
  return warning && `${gateLabel(gate, settings)}: ${warning}`;
}
