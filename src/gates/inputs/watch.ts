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
