/** Calls back in a microtask, in the async context in which it was captured, whoever asks. */
export type CallerContext = (callback: () => void) => void;

/** A `then` callback keeps the context of its `then`, so one is always waiting. */
export function captureWithPromise(): CallerContext {
  let waiting: (() => void)[] | undefined;
  let wake: () => void;
  function sleep(): void {
    void new Promise<void>((resolve) => (wake = resolve)).then(() => {
      sleep();
      for (const callback of waiting!.splice(0)) callback();
    });
  }
  sleep();
  return (callback) => {
    if ((waiting ??= []).push(callback) === 1) wake();
  };
}
