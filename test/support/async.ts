import { setImmediate } from 'node:timers/promises';
import { runInThisContext } from 'node:vm';
import { afterEach, beforeEach, expect, jest } from '@jest/globals';

export function deferred<T = unknown>() {
  let resolve!: (value: T) => void, reject!: (reason: unknown) => void;
  const promise = new Promise<T>((...settle) => ([resolve, reject] = settle));
  return { promise, resolve, reject };
}

/** Lets every pending microtask run, under fake timers too. */
export const flush = () => setImmediate();
export const never = () => new Promise<never>(() => {});
export const fail = (reason: unknown = new Error('down')) => Promise.reject(reason);
export const after = <T>(ms: number, value?: T) =>
  new Promise<T>((resolve) => setTimeout(resolve, ms, value));
export const failAfter = (ms: number, reason: unknown = new Error('down')) =>
  after(ms).then(() => fail(reason));

export const reasonOf = (promise: PromiseLike<unknown>) =>
  promise.then(
    (value) => {
      throw new Error(`Expected a rejection, got ${JSON.stringify(value)}`);
    },
    (reason) => reason,
  );

/** A promise's state, readable at any moment. */
export function watch(promise: PromiseLike<unknown>) {
  const state = { status: 'pending' };
  promise.then(
    (value) => Object.assign(state, { status: 'fulfilled', value }),
    (reason) => Object.assign(state, { status: 'rejected', reason }),
  );
  return state;
}

/** A task that the test finishes by hand, and that shows what the gate did to it. */
export function probe() {
  const { promise, resolve, reject } = deferred();
  const task = (context) => {
    task.starts++;
    task.signal = context.signal;
    return promise;
  };
  return Object.assign(task, { starts: 0, signal: undefined, resolve, reject });
}

export function useFakeTimers() {
  beforeEach(
    () => void jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] }),
  );
  afterEach(() => void jest.useRealTimers());
}

export const advance = (ms: number) => jest.advanceTimersByTimeAsync(ms);

// Jest gives a test a copy of `process`, which gets no events.
export const realProcess = runInThisContext('process');

export async function recordEvents(event: string, work: () => unknown) {
  const seen = [];
  const record = (payload) => seen.push(payload);
  const others = realProcess.listeners(event);
  realProcess.removeAllListeners(event).on(event, record);
  try {
    await work();
    await flush();
  } finally {
    realProcess.off(event, record);
    for (const listener of others) realProcess.on(event, listener);
  }
  return seen;
}

export const unhandledIn = (work: () => unknown) => recordEvents('unhandledRejection', work);

/** Waits in real time for something that happens on a socket. */
export async function eventually(read: () => unknown, expected: unknown) {
  for (let tries = 0; ; tries++) {
    try {
      return expect(await read()).toEqual(expected);
    } catch (error) {
      if (tries === 500) throw error;
      await after(10);
    }
  }
}
