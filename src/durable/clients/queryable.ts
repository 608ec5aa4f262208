import { hasMethods, type Library, type Send } from './library.js';
import type { Queryable } from './types.js';

interface Driver extends Queryable {
  /** The `mysql` and `mysql2` drivers have a `query` too, and are told by their quotes. */
  escapeId?(name: string): string;
}

export const sendWithQuery =
  (client: Queryable): Send =>
  (text, values) =>
    client.query(text, values);

/** `pg`, PGlite and hand-written clients. Only the server can say if one is in a transaction. */
export const queryable: Library<Driver> = {
  name: 'query(text, values)',
  matches: (value) => hasMethods(value, 'query'),
  dialectOf: (client) => (client.escapeId?.('a') === '`a`' ? 'mysql' : undefined),
  forDb: sendWithQuery,
  forTx: sendWithQuery,
  // A `pg` client has these, and its pool does not.
  isSingleConnection: (client) => hasMethods(client, 'escapeLiteral', 'setTypeParser'),
};
