import { BARE_HOST, DECORATOR_HOST, GENUINE, HOST } from '../decorators/host.js';
import type { Host } from '../gates/internal.js';
import { logger } from '../logging/logger.js';
import type { Dependency } from '../nest-internals/dependencies.js';

/** Hands decorated providers the host of `forRootAsync`, whose factory may itself need one of them. */
export class DecoratorHost {
  set!: (host: Host) => void;
  private readonly host = new Promise<Host>((resolve) => (this.set = resolve));

  /** @param needs What the factory injects, directly or not, if that is known. */
  get(needs: Dependency[] | undefined): Host | Promise<Host> {
    const cycle = needs?.find(({ token, isForwardRef }) => token === HOST && !isForwardRef);
    if (cycle) {
      throw new Error(
        `PromiseLogicModule.forRootAsync: its options cannot come from a provider that needs those options: ${cycle.path.slice(0, -1).join(' -> ')}. Use the plain functions or the decorators in that provider`,
      );
    }
    const perRequest = needs?.find(({ isRequestScoped }) => isRequestScoped);
    if (perRequest) {
      logger.warn(
        `Decorators get no options from forRootAsync, since its factory needs a request-scoped provider: ${perRequest.path.join(' -> ')}. Pass a request's own limits through inputs().`,
      );
      return BARE_HOST;
    }
    const canWait = needs?.every(({ token }) => token !== DECORATOR_HOST && token !== HOST);
    if (canWait) return this.host;
    // The providers start now, and their gates get the options as soon as there are any.
    const early = { ...BARE_HOST, [GENUINE]: true };
    void this.host.then((host) => Object.assign(early, host));
    return early;
  }
}
