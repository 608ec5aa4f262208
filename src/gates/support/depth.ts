// Gates can be nested thousands deep. These are the two ways of walking them on a bounded stack.

const MAX_DEPTH = 100;
let depth = 0;

/** Whether so many `deeper` calls are under way that the next must wait for a fresh stack. */
export const isDeep = (): boolean => depth >= MAX_DEPTH;

export function deeper<T>(step: () => T): T {
  depth++;
  try {
    return step();
  } finally {
    depth--;
  }
}

/** Makes a function that runs a step now, or after the step that it is running. */
export function flatQueue(): (step: () => void) => void {
  const steps: (() => void)[] = [];
  return (step) => {
    if (steps.push(step) > 1) return;
    try {
      for (const next of steps) next();
    } finally {
      steps.length = 0;
    }
  };
}
