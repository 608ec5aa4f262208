import {
  Inject,
  Injectable,
  Optional,
  type OnApplicationBootstrap,
  type OnModuleInit,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { BARE_HOST, HOST, unlessMocked } from '../decorators/host.js';
import {
  currentScope,
  DEFAULT_UNDO_TIMEOUT_MS,
  show,
  type OutermostAtomic,
  type StatefulWrite,
} from '../gates/internal.js';
import type { AppHost } from '../module/app-host.js';
import { Drain } from '../module/shutdown/drain.js';
import { ShutdownStages } from '../module/shutdown/stages.js';
import { DurableUnit } from './live/durable-unit.js';
import { readSettings } from './options.js';
import { assemble, type Parts } from './parts.js';
import { ENLISTER, type AnyStep, type Enlister } from './steps/durable-step.js';
import { Registry } from './steps/registry.js';
import { BEST_EFFORT_TIMEOUT_MS, within } from './time.js';
import { Recovery } from './undo/recovery.js';

export const OPTIONS = Symbol('DurableUndoOptions');

/** One app's journal, from its start to its shutdown. */
@Injectable()
export class Runtime implements Enlister, OnModuleInit, OnApplicationBootstrap {
  readonly [ENLISTER] = true;
  readonly parts: Parts;
  readonly #registry: Registry;
  readonly #recovery: Recovery;

  constructor(
    @Inject(OPTIONS) options: unknown,
    @Inject(ModulesContainer) modules: ModulesContainer,
    @Inject(ShutdownStages) stages: ShutdownStages,
    @Inject(Drain) drain: Drain,
    @Inject(HOST) @Optional() injected?: AppHost,
  ) {
    const host = unlessMocked(injected);
    this.parts = assemble(readSettings(options), host ?? BARE_HOST);
    this.#registry = new Registry(modules, this);
    this.#recovery = new Recovery(this.parts, this.#registry);

    const { background, leases, outbox, undoer } = this.parts;
    drain.include(background.outstanding, host?.options.shutdownTimeout);
    stages.on('closing', async () => {
      this.#recovery.finish();
      await drain.wait();
      this.#recovery.stop();
      await within(BEST_EFFORT_TIMEOUT_MS, outbox.flush());
    });
    // Requests and jobs may run steps until the very end.
    stages.on('closed', async () => {
      await drain.wait();
      background.close();
      leases.stop();
      undoer.abortAll();
      outbox.reportUnsent();
    });
  }

  async onModuleInit(): Promise<void> {
    this.#registry.discover();
    await this.parts.database.prepare();
  }

  onApplicationBootstrap(): void {
    this.#recovery.start();
  }

  enlist(step: AnyStep, input: string, unit: OutermostAtomic | undefined): StatefulWrite {
    const name = this.#registry.nameOf(step);
    const undoTimeout = currentScope()?.undoTimeout ?? DEFAULT_UNDO_TIMEOUT_MS;
    const what = `The durable step ${show(name)}`;
    return this.join(unit, what).enlist({ step, name, input, undoTimeout });
  }

  /** Gives this journal the last word on `unit`. */
  join(unit: OutermostAtomic | undefined, what: string): DurableUnit {
    if (!unit?.open)
      throw new Error(
        `${what} must run inside an atomic: use @Atomic() or atomic(async () => ...)`,
      );
    const commitHook = (unit.commitHook ??= new DurableUnit(this.parts, unit));
    if (commitHook instanceof DurableUnit && commitHook.parts === this.parts) return commitHook;
    throw new Error(`${what} is in an atomic that already uses another undo journal`);
  }
}
