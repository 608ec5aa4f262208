import { logFailure } from '../../logging/logger.js';

/**
 * - `closing`: before any provider's `onModuleDestroy`. The servers may still take requests.
 * - `serversClosed`: before any provider's `onApplicationShutdown`.
 * - `closed`: after every provider's last hook.
 */
export type Stage = 'closing' | 'serversClosed' | 'closed';

/** Points of an app's shutdown that no provider's own hook can reach. */
export class ShutdownStages {
  hasBegun = false;
  private readonly steps: { stage: Stage; step: () => unknown }[] = [];

  /** The steps of one stage run side by side, and the shutdown goes on once all have ended. */
  on(stage: Stage, step: () => unknown): void {
    this.steps.push({ stage, step });
  }

  async run(reached: Stage): Promise<void> {
    this.hasBegun = true;
    const due = this.steps.filter(({ stage }) => stage === reached);
    await Promise.all(
      due.map(async ({ step }) => {
        try {
          await step();
        } catch (error) {
          // Before Nest 12, a hook that rejects leaves every later provider open.
          logFailure('A step of the shutdown failed', error);
        }
      }),
    );
  }
}
