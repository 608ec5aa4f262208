import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { BARE_HOST } from '../../decorators/host.js';
import type { Outstanding, OutstandingWork } from '../../gates/internal.js';
import { logger } from '../../logging/logger.js';
import { OpenRequests } from './open-requests.js';
import { SignalWarning } from './signal-warning.js';
import { ShutdownStages } from './stages.js';

const DEFAULT_TIMEOUT_MS = 5000;
const MAX_NAMED = 20;

/** The plain functions belong to no app, so every app waits for their work. */
const PLAIN_WORK = BARE_HOST.outstanding;

/**
 * Holds up each stage of an app's shutdown for the undoables and undos of all its instances.
 *
 * No provider here has `#private` members: `instrument.instanceDecorator` may put a Proxy around it.
 */
@Injectable()
export class Drain implements OnApplicationBootstrap {
  private readonly timeouts = new Map<Outstanding, number>();
  /**
   * Work that hangs costs one wait, and not one in every stage and every later app. An app that is
   * already running when another gives up still waits: the work may be its own.
   */
  private readonly givenUp = new WeakSet([...PLAIN_WORK.values()].filter((one) => one.isAbandoned));
  private readonly signalWarning = new SignalWarning();
  private waiting: Promise<void> | undefined;

  constructor(
    @Inject(ShutdownStages) stages: ShutdownStages,
    @Inject(OpenRequests) private readonly requests: OpenRequests,
  ) {
    stages.on('closing', () => this.signalWarning.stop());
    stages.on('closing', () => this.shareWait(() => this.waitWhileServing()));
    stages.on('serversClosed', () => this.wait());
    // Queue workers stop in `onApplicationShutdown`, and their last jobs may leave undos.
    stages.on('closed', () => this.wait());
  }

  include(work: Outstanding, timeout = DEFAULT_TIMEOUT_MS): void {
    this.timeouts.set(work, timeout);
  }

  onApplicationBootstrap(): void {
    this.signalWarning.watch([...this.limits().keys()]);
  }

  /** Fulfils once the work is done or its time is up. In a stage, this is that stage's own wait. */
  wait(): Promise<void> {
    return this.shareWait(async () => this.giveUp(await this.untilIdle(this.limits())));
  }

  private shareWait(wait: () => Promise<void>): Promise<void> {
    return (this.waiting ??= wait().finally(() => (this.waiting = undefined)));
  }

  private async waitWhileServing(): Promise<void> {
    const { arrivals } = this.requests;
    const inFlight = this.requests.inFlight();
    const hadRequests = inFlight.size > 0;
    const late = await this.untilIdle(this.limits().set(inFlight, this.longestTimeout()));
    // Under traffic, what is left may have only just begun. It has its time once the server closes.
    if (!hadRequests && this.requests.arrivals === arrivals) this.giveUp(late);
  }

  /**
   * Waits until all are idle at once, since an undo of one may give another more to do. Returns
   * those whose time ran out.
   */
  private async untilIdle(limits: Map<Outstanding, number>): Promise<Outstanding[]> {
    const inTime = new Set(limits.keys());
    if (!this.firstPending(inTime)) return [];
    let wake = (): void => {};
    const timers = [...limits]
      .filter(([, ms]) => ms < Infinity)
      .map(([work, ms]) =>
        setTimeout(() => {
          inTime.delete(work);
          wake();
        }, ms),
      );
    for (let next = this.firstPending(inTime); next; next = this.firstPending(inTime)) {
      const released = next.released();
      await new Promise<void>((resolve) => void released.then((wake = resolve)));
    }
    timers.forEach(clearTimeout);
    return [...limits.keys()].filter((work) => !inTime.has(work));
  }

  private firstPending(sources: Iterable<Outstanding>): OutstandingWork | undefined {
    for (const source of sources) {
      for (const entry of source.values()) if (!this.givenUp.has(entry)) return entry;
    }
    return undefined;
  }

  private giveUp(late: Outstanding[]): void {
    const left = late.flatMap((work) => [...work.values()]).filter((one) => !this.givenUp.has(one));
    if (!left.length) return;
    for (const entry of left) {
      entry.isAbandoned = true;
      this.givenUp.add(entry);
    }
    const labels = left.flatMap(({ work }) => work.label ?? []).slice(0, MAX_NAMED);
    logger.warn(
      `shutdownTimeout ran out with ${left.length} undoables or undos still running${labels.length ? `: ${labels.join(', ')}` : ''}`,
    );
  }

  private longestTimeout(): number {
    return this.timeouts.size ? Math.max(...this.timeouts.values()) : DEFAULT_TIMEOUT_MS;
  }

  private limits(): Map<Outstanding, number> {
    return new Map(this.timeouts).set(PLAIN_WORK, this.longestTimeout());
  }
}
