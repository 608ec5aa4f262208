import {
  Inject,
  Injectable,
  Optional,
  type OnApplicationBootstrap,
  type OnModuleInit,
} from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { BARE_HOST, HOST, unlessMocked } from '../decorators/host.js';
import {
  atomicOfContext,
  currentScope,
  DEFAULT_UNDO_TIMEOUT_MS,
  show,
  testing,
  warnOnce,
  type Host,
  type OutermostAtomic,
  type Write,
} from '../gates/internal.js';
import { logger } from '../logging/logger.js';
import type { AppHost } from '../module/app-host.js';
import { Drain } from '../module/shutdown/drain.js';
import { ShutdownStages } from '../module/shutdown/stages.js';
import type { DatabaseConnection } from './clients/index.js';
import { DurableAtomic } from './live/durable-atomic.js';
import { readOptions } from './options.js';
import { createServices, type Services } from './services.js';
import { startUpWarnings } from './start-up-warnings.js';
import { STEP_JOURNAL, type AnyStep, type StepJournal } from './steps/durable-step.js';
import { Registry } from './steps/registry.js';
import { testControlOf } from './test-control.js';
import { BEST_EFFORT_TIMEOUT_MS, waitAtMost } from './time.js';
import { Recovery } from './undo/recovery.js';

export const OPTIONS = Symbol('DurableUndoOptions');

/** One app's journal. */
export class Runtime {
  readonly services: Services;
  readonly registry: Registry;
  readonly recovery: Recovery;
  readonly #db: DatabaseConnection;
  readonly #app: ModuleRef;

  constructor(options: unknown, app: ModuleRef, host: Host, forSteps: StepJournal) {
    const { db, settings } = readOptions(options);
    this.#db = db;
    this.#app = app;
    this.services = createServices(db, settings, host);
    this.registry = new Registry(app, forSteps);
    this.recovery = new Recovery(this.services, this.registry);
  }

  /** Checks the app's steps and the table. */
  async init(): Promise<void> {
    const { database, settings } = this.services;
    const [error] = this.registry.discover('loaded');
    if (error) throw error;
    const table = await database.prepare();
    for (const warning of startUpWarnings(this.#db, settings, table, this.#app))
      logger.warn(warning);
  }

  /** Gives this journal the decision on `atomic`. `subject` names the caller in an error. */
  join(atomic: OutermostAtomic | undefined, subject: string): DurableAtomic {
    if (!atomic?.open) throw this.#outsideAtomic(subject, atomic ?? atomicOfContext());
    const hook = (atomic.commitHook ??= new DurableAtomic(this.services, atomic));
    if (!(hook instanceof DurableAtomic) || hook.services !== this.services)
      throw new Error(`${subject} is in an atomic that already uses another undo journal`);
    testing.hooks?.journalJoined(atomic, testControlOf(hook, this.recovery));
    return hook;
  }

  #outsideAtomic(subject: string, ended: OutermostAtomic | undefined): Error {
    const rule = `${subject} must run inside an atomic`;
    if (!ended) return new Error(`${rule}: use @Atomic() or atomic(async () => ...)`);
    const message =
      `${rule}, and came after its atomic had ended. If that returned, its steps stand without ` +
      'this work. Await the transaction or the gate inside the atomic, or give it an atomic of its own';
    // Nobody awaits this work, so its error may well be swallowed.
    if (ended.commitHook) warnOnce(this.services.host, message);
    return new Error(message);
  }
}

/**
 * Ties a `Runtime` to the app's start and shutdown. Nest may wrap any provider in a `Proxy`, through
 * which `#private` members cannot be reached, so the state is kept in an object that is no provider.
 */
@Injectable()
export class RuntimeProvider implements StepJournal, OnModuleInit, OnApplicationBootstrap {
  readonly [STEP_JOURNAL] = true;
  readonly runtime: Runtime;

  constructor(
    @Inject(OPTIONS) options: unknown,
    @Inject(ModuleRef) app: ModuleRef,
    @Inject(ShutdownStages) stages: ShutdownStages,
    @Inject(Drain) drain: Drain,
    @Inject(HOST) @Optional() injected?: AppHost,
  ) {
    const host = unlessMocked(injected);
    // A copy, so that a warning that is given once is given once in each app.
    this.runtime = new Runtime(options, app, host ?? { ...BARE_HOST }, this);

    const { recovery, services } = this.runtime;
    const { background, leases, outbox, undoer } = services;
    drain.include(background.outstanding, host?.options.shutdownTimeout);
    stages.on('closing', async () => {
      recovery.finish();
      await drain.wait();
      recovery.stop();
      await waitAtMost(BEST_EFFORT_TIMEOUT_MS, outbox.flush());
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

  onModuleInit(): Promise<void> {
    return this.runtime.init();
  }

  onApplicationBootstrap(): void {
    this.runtime.recovery.start();
  }

  createUse(instance: AnyStep, input: string, atomic: OutermostAtomic | undefined): Write {
    const step = this.runtime.registry.find(instance);
    const policy = currentScope()?.policy;
    const undoTimeout = policy?.undoTimeout ?? DEFAULT_UNDO_TIMEOUT_MS;
    const subject = `The durable step ${show(step.name)}`;
    return this.runtime.join(atomic, subject).createStep({ step, input, undoTimeout, policy });
  }
}
