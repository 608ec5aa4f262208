import type { ApplicationConfig } from '@nestjs/core';
import { PromiseLogicExceptionFilter } from './promise-logic.filter.js';
import type { ReplyOptions } from './reply-options.js';

/**
 * Gives an app the replies for failed gates. Not an APP_FILTER, which could not depend on async
 * options, and would outrank the filters that the app's root module provides. Added while the
 * module is made, it is the last that Nest tries.
 */
export function installFilter(config: ApplicationConfig, options: ReplyOptions): void {
  config.addGlobalFilter(new PromiseLogicExceptionFilter(options));
}
