import type { OnApplicationShutdown, OnModuleDestroy } from '@nestjs/common';
import { BARE_HOST, GENUINE } from '../decorators/host.js';
import { logger } from '../logging/logger.js';
import { Outstanding } from '../gates/engine/outstanding.js';
import { noteOrigin } from '../filters/reply-options.js';
import type { Host } from '../gates/engine/host.js';
import type { PromiseLogicError } from '../gates/errors/error.js';
import { maxTimer } from '../gates/api/max-timer.js';
import type { CheckedOptions } from './options.js';

/** What the gates of one module instance share, and the wait for their undos at shutdown. */
export class AppHost implements Host, OnModuleDestroy, OnApplicationShutdown {
  readonly [GENUINE] = true;
  readonly outstanding = new Outstanding();
  readonly log = BARE_HOST.log;
  readonly warn = BARE_HOST.warn;
  readonly defaults: Host['defaults'];
  readonly observers: Host['observers'];
  /** What is left of `shutdownTimeout`, in ms. */
  #patience: number;

  constructor(
    readonly options: CheckedOptions,
    readonly name?: string,
  ) {
    this.defaults = options.defaults;
    this.observers = options.observers;
    this.#patience = options.shutdownTimeout ?? 5000;
  }

  onFailure(error: PromiseLogicError): void {
    const { errors, problemDetails } = this.options;
    if (errors ?? problemDetails !== undefined)
      noteOrigin(error, { errors, problemDetails, name: this.name });
  }

  /** The first hook of a shutdown, while the connections that undos need are most likely open. */
  onModuleDestroy(): Promise<void> {
    return this.#drain();
  }

  /** The last hook: requests that were still running have since left undos of their own. */
  async onApplicationShutdown(): Promise<void> {
    await this.#drain();
    const left = this.#left;
    if (left) logger.warn(`shutdownTimeout ran out with ${left} undoables or undos still running`);
  }

  // Gates called without the module belong to no app, so every app waits for those.
  get #left(): number {
    return this.outstanding.size + BARE_HOST.outstanding.size;
  }

  async #drain(): Promise<void> {
    while (this.#left && this.#patience > 0) {
      const startedAt = performance.now();
      const idle = Promise.all([this.outstanding.idle(), BARE_HOST.outstanding.idle()]);
      await maxTimer(idle, this.#patience).catch(() => (this.#patience = 0));
      this.#patience -= performance.now() - startedAt;
    }
  }
}
