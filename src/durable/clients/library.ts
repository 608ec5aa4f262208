import { isFunction } from '../../gates/internal.js';
import type { TablePlace } from './migrations.js';

/** Sends SQL with `$n` placeholders, and gives the rows, or an object that has them as `rows`. */
export type Send = (text: string, values: unknown[]) => PromiseLike<unknown>;

/** How the journal uses one database library. `Client` is the part of its API that is used. */
export interface Library<Client = unknown> {
  readonly name: string;
  /** Whether `value` is one of this library's clients or transactions. */
  matches(value: Partial<Client>): boolean;
  /** A name in which the client's database system can be read, such as `MySqlPlatform`. */
  dialectOf?(client: Client): string | undefined;
  /** Sends outside every transaction. Nothing, if `client` can only send inside one. */
  forDb(client: Client): Send | undefined;
  /** Sends inside the transaction of `client`. Nothing, if it is seen to have none. */
  forTx(client: Client): Send | undefined;
  /** Whether `client` is seen to be one connection, on which its owner may open transactions. */
  isSingleConnection?(client: Client): boolean;
  hasAmbientTransactions?(client: Client): boolean;
  /** If this library's migration tools would drop the table: says so, and gives the remedy. */
  migrationWarning?(place: TablePlace, client: Client): string | undefined;
}

/** A client is known by its methods, since the package imports none of the libraries. */
export const hasMethods = (value: unknown, ...names: string[]): boolean =>
  names.every((name) => isFunction((value as Record<string, unknown> | undefined)?.[name]));
