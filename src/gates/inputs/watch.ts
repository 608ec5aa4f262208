import { scopeOf } from '../scope/consumers.js';

type Listener = (outcome: unknown) => void;

const { then } = Promise.prototype;

/** True of a native promise, and not of a gate, which has its own `then`. */
export function isPlainPromise(input: unknown): input is Promise<unknown> {
  try {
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
  const isNative = isPlainPromise(input) || scopeOf(input);
  watchPromise(isNative ? input : new Promise((resolve) => resolve(input)), onValue, onReason);
}

interface PlainWatcher {
  onPlainValue(index: number, value: unknown): void;
  onPlainReason(index: number, reason: unknown): void;
}

/** The fast path: one `then` on each plain promise or primitive that leads the list. Counts them. */
export function watchPlain(items: readonly unknown[], watcher: PlainWatcher): number {
  // Binding each input's index as `this` costs a third less than two closures for each input.
  function onValue(this: number, value: unknown): void {
    watcher.onPlainValue(this, value);
  }
  function onReason(this: number, reason: unknown): void {
    watcher.onPlainReason(this, reason);
  }
  let index = 0;
  try {
    for (; index < items.length; index++) {
      let input = items[index];
      if (!isPlainPromise(input)) {
        if (Object(input) === input) break;
        input = Promise.resolve(input);
      }
      void (input as Promise<unknown>).then(onValue.bind(index), onReason.bind(index));
    }
  } catch {
    // It only poses as a promise. Its job will count the throw as its rejection.
  }
  return index;
}
