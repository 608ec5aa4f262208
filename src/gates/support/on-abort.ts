const waiting = new WeakMap<AbortSignal, Set<() => void>>();

function notify(this: AbortSignal): void {
  waiting.get(this)!.forEach((callback) => callback());
  waiting.delete(this);
}

/**
 * Calls back when `signal` aborts, and returns the way to stop listening. All callbacks on a signal
 * share one listener: Node warns above ten, and searches the whole list to add or remove one.
 */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const callbacks = waiting.get(signal) ?? new Set();
  if (!callbacks.size) {
    waiting.set(signal, callbacks);
    signal.addEventListener('abort', notify, { once: true });
  }
  callbacks.add(callback);
  return () => {
    callbacks.delete(callback);
    if (!callbacks.size) signal.removeEventListener('abort', notify);
  };
}
