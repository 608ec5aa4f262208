import { BARE_HOST, DECORATOR_HOST, GENUINE, HOST, type HostRef } from '../decorators/host.js';
import type { Host } from '../gates/internal.js';
import { logger } from '../logging/logger.js';
import type { Dependency } from '../nest-internals/dependencies.js';

/**
 * What an app's decorated providers are given. They wait for the module's options, unless
 * `forRootAsync`'s factory needs one of them: then they start first, and get the options later.
 */
export class DecoratorHost implements HostRef {
  readonly [GENUINE] = true;
  current = BARE_HOST;
  private onSet: (() => void) | undefined;

  set(host: Host): void {
    this.current = host;
    this.onSet?.();
  }

  /** @param needs What the factory injects, directly or not, if that is known. */
  async forAsyncOptions(needs: Dependency[] | undefined): Promise<HostRef> {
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
      return new DecoratorHost();
    }
    const canWait = needs?.every(({ token }) => token !== DECORATOR_HOST && token !== HOST);
    if (canWait && this.current === BARE_HOST)
      await new Promise<void>((resolve) => (this.onSet = resolve));
    return this;
  }
}
