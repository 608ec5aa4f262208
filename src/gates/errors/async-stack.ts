// A gate fails inside a callback, so its error's stack would show only the engine. These helpers
// put the async functions that await the gate in the stack instead.

type Settle = (outcome: unknown) => void;

const MAX_LINES = 40;
const NEVER = { then(): void {} };
const canCapture = (): boolean => 'captureStackTrace' in Error && Object.isExtensible(Error);

/** Makes an error with no stack, for `nameCallers` to fill. Capturing twice would cost 50% more. */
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

/** Replaces the stack of a new error with the current stack. */
export function nameCallers(error: object): void {
  Error.captureStackTrace?.(error, nameCallers);
}

/** Appends the current async callers to the stack of an error that already has one. */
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
 * Runs `settle` in a microtask whose async stack shows the functions that await the promise of
 * `resolve` and `reject`. V8 finds them by following the `then(resolve, reject)` below, which
 * `NEVER` keeps from settling that promise itself.
 */
export function amongCallers(resolve: Settle, reject: Settle, settle: () => void): void {
  void Promise.resolve()
    .then(() => (settle(), NEVER))
    .then(resolve, reject);
}
