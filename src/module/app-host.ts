import { BARE_HOST, GENUINE } from '../decorators/host.js';
import type { PromiseLogicError } from '../gates/index.js';
import { Outstanding, type Host } from '../gates/internal.js';
import { noteOrigin } from '../filters/reply-options.js';
import type { CheckedOptions } from './options.js';

/** What the gates of one module instance share. */
export class AppHost implements Host {
  readonly [GENUINE] = true;
  readonly outstanding = new Outstanding();
  readonly log = BARE_HOST.log;
  readonly warn = BARE_HOST.warn;
  readonly defaults: Host['defaults'];
  readonly observers: Host['observers'];

  constructor(
    readonly options: CheckedOptions,
    readonly isInTransaction: () => boolean,
    readonly name?: string,
  ) {
    this.defaults = options.defaults;
    this.observers = options.observers;
  }

  onFailure(error: PromiseLogicError): void {
    const { errors, problemDetails } = this.options;
    if (errors ?? problemDetails !== undefined)
      noteOrigin(error, { errors, problemDetails, name: this.name });
  }
}
