import { Inject, Injectable } from '@nestjs/common';
import { BARE_HOST } from '../../decorators/host.js';
import type { Outstanding } from '../../gates/internal.js';
import { logger } from '../../logging/logger.js';
import { OpenRequests } from './open-requests.js';
import { ShutdownStages } from './stages.js';

type Work = Pick<Outstanding, 'size' | 'idle' | 'forget'> & Partial<Pick<Outstanding, 'labels'>>;

const DEFAULT_TIMEOUT = 5000;
const MAX_NAMED = 20;

/**
 * Waits until all are idle at once, since an undo of one may give another more to do. Returns those
 * whose time ran out.
 */
async function untilIdle(timeouts: Map<Work, number>): Promise<Work[]> {
  const waiting = new Set(timeouts.keys());
  const firstBusy = (): Work | undefined => [...waiting].find(({ size }) => size);
  if (!firstBusy()) return [];
  let wake = (): void => {};
  const timers = [...timeouts]
    .filter(([, ms]) => ms < Infinity)
    .map(([work, ms]) =>
      setTimeout(() => {
        waiting.delete(work);
        wake();
      }, ms),
    );
  for (let work = firstBusy(); work; work = firstBusy()) {
    const idle = work.idle();
    await new Promise<void>((resolve) => void idle.then((wake = resolve)));
  }
  timers.forEach(clearTimeout);
  return [...timeouts.keys()].filter((work) => !waiting.has(work));
}

/** Work that hangs costs one wait, and not one in every stage and every later app. */
function giveUp(late: Work[]): void {
  const left = late.reduce((sum, { size }) => sum + size, 0);
  const labels = late.flatMap((work) => work.labels ?? []).slice(0, MAX_NAMED);
  for (const work of late) work.forget();
  if (left)
    logger.warn(
      `shutdownTimeout ran out with ${left} undoables or undos still running${labels.length ? `: ${labels.join(', ')}` : ''}`,
    );
}

/** Holds up each stage of an app's shutdown for the undoables and undos of all its instances. */
@Injectable()
export class Drain {
  readonly #timeouts = new Map<Work, number>();
  #waiting: Promise<void> | undefined;

  constructor(
    @Inject(ShutdownStages) stages: ShutdownStages,
    @Inject(OpenRequests) private readonly requests: OpenRequests,
  ) {
    stages.on('closing', () => this.#join(() => this.#whileServing()));
    stages.on('serversClosed', () => this.wait());
    // Queue workers stop in `onApplicationShutdown`, and their last jobs may leave undos.
    stages.on('closed', () => this.wait());
  }

  include(work: Work, timeout = DEFAULT_TIMEOUT): void {
    this.#timeouts.set(work, timeout);
  }

  /** Fulfils once the work is done or its time is up. In a stage, this is that stage's own wait. */
  wait(): Promise<void> {
    return this.#join(async () => giveUp(await untilIdle(this.#limits())));
  }

  #join(wait: () => Promise<void>): Promise<void> {
    return (this.#waiting ??= wait().finally(() => (this.#waiting = undefined)));
  }

  async #whileServing(): Promise<void> {
    const { seen } = this.requests;
    const inFlight = this.requests.current();
    const hadRequests = inFlight.size > 0;
    const late = await untilIdle(this.#limits().set(inFlight, this.#longest));
    // Under traffic, what is left may have only just begun. It has its time once the server closes.
    if (!hadRequests && this.requests.seen === seen) giveUp(late);
  }

  get #longest(): number {
    return this.#timeouts.size ? Math.max(...this.#timeouts.values()) : DEFAULT_TIMEOUT;
  }

  #limits(): Map<Work, number> {
    // The plain functions belong to no app, so every app waits for them.
    return new Map(this.#timeouts).set(BARE_HOST.outstanding, this.#longest);
  }
}
