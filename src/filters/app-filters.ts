import type { ExceptionFilter, Type } from '@nestjs/common';

/** A filter as `@UseFilters` takes it. Global ones are always instances. */
export type AppFilter = ExceptionFilter | Type<ExceptionFilter>;

// The keys of Nest's metadata, which it does not export from its root.
const CAUGHT_TYPES = '__filterCatchExceptions__';
const USED_FILTERS = '__exceptionFilters__';

export const classOf = (filter: AppFilter): Type =>
  (typeof filter === 'function' ? filter : filter.constructor) as Type;

/** Where the filter's methods are found. */
export const methodsOf = (filter: AppFilter): object =>
  typeof filter === 'function' ? (filter.prototype as object) : filter;

const typesOf = (filter: AppFilter): Type[] =>
  (Reflect.getMetadata(CAUGHT_TYPES, classOf(filter)) as Type[] | undefined) ?? [];

/** Whether the filter's `@Catch` lists a class of `error`. */
export const names = (filter: AppFilter, error: unknown): boolean =>
  typesOf(filter).some((type) => error instanceof type);

export const catches = (filter: AppFilter, error: unknown): boolean =>
  !typesOf(filter).length || names(filter, error);

/** `@Catch()`, or `@Catch(Error)`: a filter that gets a gate's error without having asked for it. */
export const isCatchAll = (filter: AppFilter): boolean =>
  !typesOf(filter).length || typesOf(filter).some((type) => type === Error || type === Object);

/** Whether it is a catch-all that leaves the reply to Nest's own code, as Sentry's does. */
export const isNestCatchAll = (filter: AppFilter): boolean =>
  isCatchAll(filter) && ('handleUnknownError' in methodsOf(filter) || isNestGrpc(filter));

export const isNestGrpc = (filter: AppFilter): boolean =>
  classOf(filter).name === 'GrpcExceptionFilter' && 'serializeRpcException' in methodsOf(filter);

/** The filters of a class and then of its handler, in the order in which Nest tries them. */
export const filtersOn = (...targets: object[]): AppFilter[] =>
  targets
    .flatMap((target) => (Reflect.getMetadata(USED_FILTERS, target) as AppFilter[]) ?? [])
    .filter(Boolean)
    .reverse();
