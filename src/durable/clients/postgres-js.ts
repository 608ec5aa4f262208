import { hasMethods, type Library, type Send } from './library.js';
import { arrayAsText } from './parameters.js';

interface Sql {
  unsafe(text: string, values: unknown[]): PromiseLike<unknown>;
}

/** A transaction cannot be ended, and nor can a reserved connection, which may be in one. */
const isPool = (sql: Sql): boolean => hasMethods(sql, 'end');

const sendWith =
  (sql: Sql): Send =>
  (text, values) =>
    sql.unsafe(text, values.map(arrayAsText));

export const postgresJs: Library<Sql> = {
  name: 'postgres.js',
  matches: (value) => hasMethods(value, 'unsafe'),
  forDb: (sql) => (isPool(sql) ? sendWith(sql) : undefined),
  forTx: (sql) => (isPool(sql) ? undefined : sendWith(sql)),
};
