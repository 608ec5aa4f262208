// The messages between `main`, which runs the simulation, and the checkout process.
import type { ChildProcess } from 'node:child_process';
import type { Controls } from '../simulation/simulation.js';

type Question = { id: number; method: keyof Controls; args: unknown[] };
type Answer = { id: number; result: unknown };
type Ready = { url: string };

export const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

// The other process may die at any moment, and each side has its own way of learning that.
const ignore = (): void => {};

/** In `main`. */
export function serve(
  child: ChildProcess,
  controls: Controls,
  onReady: (url: string) => void,
): void {
  child.on('message', async (message: Question | Ready) => {
    if ('url' in message) return onReady(message.url);
    const { id, method, args } = message;
    const result: unknown = await Reflect.apply(controls[method], controls, args);
    child.send({ id, result } satisfies Answer, ignore);
  });
}

const send = (message: Question | Ready): unknown => process.send!(message, ignore);

/** In the checkout process. */
export const announce = (url: string): unknown => send({ url });

/** In the checkout process. */
export function remoteControls(): Controls {
  const waiting = new Map<number, (result: never) => void>();
  let asked = 0;
  process.on('message', ({ id, result }: Answer) => {
    waiting.get(id)?.(result as never);
    waiting.delete(id);
  });
  const remote =
    (method: keyof Controls) =>
    (...args: unknown[]): Promise<never> =>
      new Promise((resolve) => {
        waiting.set(++asked, resolve);
        send({ id: asked, method, args });
      });
  return {
    origins: remote('origins'),
    overview: remote('overview'),
    ledger: remote('ledger'),
    setMode: remote('setMode'),
    setFault: remote('setFault'),
  };
}
