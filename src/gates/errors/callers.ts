// A gate fails in a callback, far from the code that awaits it. This puts that code in the stack.

type Settle = (outcome: unknown) => void;

const MAX_LINES = 40;
const NEVER = { then(): void {} };
const canCapture = (): boolean => 'captureStackTrace' in Error && Object.isExtensible(Error);

/** Makes an error that `nameCallers` will give its stack. Two captures cost half as much again. */
export function withoutStack<E extends Error>(make: () => E): E {
  if (!canCapture()) return make();
  const limit = Error.stackTraceLimit;
  try {
    Error.stackTraceLimit = 0;
    return make();
  } finally {
    Error.stackTraceLimit = limit;
  }
}

/** Replaces the stack of a new error with the present one. */
export function nameCallers(error: object): void {
  Error.captureStackTrace?.(error, nameCallers);
}

/** Adds the callers that now await an error to the stack that it has. */
export function addCallers(error: Error): void {
  const lines = String(error.stack).split('\n');
  const callers = String(Error().stack)
    .split('\n')
    .filter((line) => line.startsWith('    at async ') && !lines.includes(line));
  // A cached rejection can be awaited from any number of places.
  if (callers.length && lines.length < MAX_LINES)
    Reflect.set(error, 'stack', [...lines, ...callers].join('\n'));
}

/**
 * Runs `settle` in a microtask whose async stack leads to whoever awaits the promise of these
 * resolvers. V8 finds them by following `then(resolve, reject)`, which must not itself settle it.
 */
export function amongCallers(resolve: Settle, reject: Settle, settle: () => void): void {
  void Promise.resolve()
    .then(() => (settle(), NEVER))
    .then(resolve, reject);
}
