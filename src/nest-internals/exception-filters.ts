// A global filter cannot do the module's job alone. It does not know a handler's other filters, it
// ranks below those in `@UseFilters`, and gateways and hybrid apps ignore it. On every transport,
// Nest lists a handler's filters with `BaseExceptionFilterContext`, so one is added to that list.
import type { ArgumentsHost, ExceptionFilter, Type } from '@nestjs/common';
import type { ExternalContextCreator } from '@nestjs/core';
import { warnMissing } from './missing.js';
import { prototypeNamed, wrapOnce, type Method } from './wrap.js';

/** One of the app's filters, with the classes in its `@Catch`. */
export interface BoundFilter {
  instance: ExceptionFilter;
  types: Type[];
}

/** A route, a message handler, a resolver or a middleware. */
export interface Handler {
  /** Its own filters, its class's and the global ones, in the order in which Nest tries them. */
  filters: BoundFilter[];
  /** Whether it is a `@MessagePattern`, which a filter's `host` cannot tell from an event. */
  isMessagePattern: boolean;
  /** Nest's class for an error that no filter takes, in a microservice or a gateway. */
  baseFilter: Type<ExceptionFilter> | undefined;
}

/** Gets the errors of `types` before any filter does, and returns what a filter returns. */
export interface FirstFilter {
  types: Type[];
  catch(error: unknown, host: ArgumentsHost, handler: Handler): unknown;
}

interface FilterEntry {
  func(error: unknown, host: ArgumentsHost): unknown;
  exceptionMetatypes: Type[];
}

interface FilterContext {
  container?: object;
  create(instance: object, callback: () => void, moduleKey: string): object;
}

const HANDLER_TYPE = 'microservices:handler_type';
const MESSAGE_PATTERN = 1;

const BASE_FILTERS: Record<string, string | undefined> = {
  rpc: 'BaseRpcExceptionFilter',
  ws: 'BaseWsExceptionFilter',
};

/** By the container, of which each app has one. */
const firstFilters = new WeakMap<object, FirstFilter>();

/** An entry holds only a bound `catch`, so the filter is remembered by the entry's list of types. */
const filterByTypes = new WeakMap<Type[], ExceptionFilter>();

const firstFilterOf = (context: object): FirstFilter | undefined =>
  firstFilters.get((context as FilterContext).container!);

function bound({ func, exceptionMetatypes: types }: FilterEntry): BoundFilter {
  return { instance: filterByTypes.get(types) ?? { catch: func }, types };
}

/** Whether it serves Nest's microservices or gateways, and not another library's handlers. */
const isNestTransport = (context: object): boolean =>
  context.constructor.name === 'ExceptionFiltersContext';

/** The package of that class is optional, but the transport's own handler extends it. */
function baseFilterOf(context: FilterContext, transport: string): Handler['baseFilter'] {
  const className = BASE_FILTERS[transport];
  if (!className || !isNestTransport(context)) return undefined;
  try {
    const prototype = prototypeNamed(
      context.create({}, () => {}, ''),
      className,
    );
    if (prototype) return prototype.constructor as Handler['baseFilter'];
  } catch {
    // The warning below says what is lost.
  }
  warnMissing(className, 'a filter that extends that class hides the reply of a failed gate');
  return undefined;
}

function isMessagePattern(context: object, callback: unknown, transport: string): boolean {
  const type: unknown = Reflect.getMetadata(HANDLER_TYPE, Object(callback));
  if (type === undefined && transport === 'rpc' && isNestTransport(context))
    warnMissing(
      "a handler's @MessagePattern metadata",
      "a message's 4xx is logged, as an event's is",
    );
  return type === MESSAGE_PATTERN;
}

const rememberFilter = (original: Method): Method =>
  function (filter, ...rest) {
    const types = original.call(this, filter, ...rest);
    if (!firstFilterOf(this) || !Array.isArray(types)) return types;
    const copy = [...(types as Type[])];
    filterByTypes.set(copy, filter as ExceptionFilter);
    return copy;
  };

const addFirstFilter = (original: Method): Method =>
  function (instance, callback, ...rest) {
    const entries = original.call(this, instance, callback, ...rest) as FilterEntry[];
    const first = firstFilterOf(this);
    if (!first || !Array.isArray(entries)) return entries;
    const func: FilterEntry['func'] = (error, host) =>
      first.catch(error, host, {
        filters: entries.map(bound).reverse(),
        isMessagePattern: isMessagePattern(this, callback, host.getType()),
        baseFilter: baseFilterOf(this as FilterContext, host.getType()),
      });
    // Nest tries the last entry first.
    return [...entries, { func, exceptionMetatypes: first.types }];
  };

/** Nest's object for the app that `contexts` belongs to, which its internals also have at hand. */
export const containerOf = (contexts: ExternalContextCreator): object | undefined =>
  filterContextOf(contexts)?.container;

const filterContextOf = (contexts: ExternalContextCreator): FilterContext | undefined =>
  (contexts as unknown as { filtersContextCreator?: FilterContext }).filtersContextCreator;

/** Puts `filter` ahead of all others, on each handler of the app that `contexts` belongs to. */
export function useFirstFilter(contexts: ExternalContextCreator, filter: FirstFilter): void {
  const prototype = prototypeNamed(filterContextOf(contexts), 'BaseExceptionFilterContext');
  const container = containerOf(contexts);
  const isWrapped =
    container &&
    wrapOnce(prototype, 'reflectCatchExceptions', rememberFilter) &&
    wrapOnce(prototype, 'createContext', addFirstFilter);
  if (isWrapped) return void firstFilters.set(container, filter);
  warnMissing(
    "Nest's list of each handler's filters (BaseExceptionFilterContext)",
    "a failed gate gets its reply only where Nest applies global filters and none of the app's catches the error",
  );
}
