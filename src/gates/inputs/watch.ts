import { handleOf } from '../undo/handle.js';

type Listener = (outcome: unknown) => void;

const { then } = Promise.prototype;

/** True of a native promise, and not of a gate, which has its own `then`. */
export function isPlainPromise(input: unknown): input is Promise<unknown> {
  try {
    // `instanceof` keeps other shapes from the read, which V8 then inlines in an app of any size.
    return input instanceof Promise && input.then === then;
  } catch {
    return false;
  }
}

/** `watch`, for an input that is known to be a native promise or only poses as one. */
export function watchPromise(input: unknown, onValue: Listener, onReason: Listener): void {
  try {
    void then.call(input, onValue, onReason);
  } catch (reason) {
    void Promise.reject(reason).then(onValue, onReason);
  }
}

/** Calls back once, in a later microtask, whatever the input's `then` does. It never throws. */
export function watch(input: unknown, onValue: Listener, onReason: Listener): void {
  const isNative = isPlainPromise(input) || handleOf(input);
  watchPromise(isNative ? input : new Promise((resolve) => resolve(input)), onValue, onReason);
}

export interface Watcher {
  onValue(index: number, value: unknown): void;
  onReason(index: number, reason: unknown): void;
}

/** The common case: one `then` on each plain promise or primitive that leads the list. Counts them. */
export function watchPlain(items: readonly unknown[], watcher: Watcher): number {
  // One function, bound to each index or for a rejection to its complement, costs a quarter less
  // than two closures an input.
  function listener(this: number, outcome: unknown): void {
    if (this < 0) watcher.onReason(~this, outcome);
    else watcher.onValue(this, outcome);
  }
  let index = 0;
  try {
    for (; index < items.length; index++) {
      let input = items[index];
      if (!isPlainPromise(input)) {
        if (Object(input) === input) break;
        input = Promise.resolve(input);
      }
      void (input as Promise<unknown>).then(listener.bind(index), listener.bind(~index));
    }
  } catch {
    // It only poses as a promise. Its job will count the throw as its rejection.
  }
  return index;
}
