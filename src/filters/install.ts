import type { ExceptionFilter } from '@nestjs/common';
import type { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { Dispatcher } from './dispatcher.js';
import { watchHandlers } from './handlers.js';
import type { ReplyOptions } from './reply-options.js';

/**
 * Gives an app the replies for failed gates. Not an APP_FILTER, which could not depend on async
 * options, and whose rank would depend on the order of the app's imports.
 */
export function installFilter(
  config: ApplicationConfig,
  options: ReplyOptions,
  adapterHost: HttpAdapterHost,
  modules: ModulesContainer,
): void {
  const registered = config.getGlobalFilters.bind(config);
  const ofApp = (): ExceptionFilter[] =>
    registered().filter((filter) => filter && !(filter instanceof Dispatcher));
  const dispatcher = new Dispatcher(options, () => ofApp().reverse(), adapterHost);
  // Nest tries the last filter first, and the app adds its own until it starts.
  config.getGlobalFilters = () => [...registered(), dispatcher];
  watchHandlers(modules, dispatcher);
}
