import type { BoundFilter } from '../nest-internals/exception-filters.js';

/** Whether the filter's `@Catch` lists a class of `error`. */
export const listsClassOf = ({ types }: BoundFilter, error: unknown): boolean =>
  types.some((type) => error instanceof type);

/** The filter that Nest would give `error` to. */
export const filterFor = (
  filters: readonly BoundFilter[],
  error: unknown,
): BoundFilter | undefined =>
  filters.find((filter) => !filter.types.length || listsClassOf(filter, error));

/** `@Catch()`, or `@Catch(Error)`: a filter that gets a gate's error without having asked for it. */
export const isCatchAll = ({ types }: BoundFilter): boolean =>
  !types.length || types.some((type) => type === Error || type === Object);
