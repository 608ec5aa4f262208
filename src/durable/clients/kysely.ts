import { randomUUID } from 'node:crypto';
import { hasMethods, type Library, type Send } from './library.js';
import { arrayAsText } from './parameters.js';

interface Kysely {
  executeQuery(query: object): PromiseLike<unknown>;
  withoutPlugins(): Kysely;
  isTransaction: boolean;
  introspection: object;
}

/** What Kysely's `CompiledQuery.raw` gives. */
const compiled = (sql: string, parameters: unknown[]): object => ({
  sql,
  parameters,
  query: { kind: 'RawNode', sqlFragments: [sql], parameters: [] },
  queryId: { queryId: randomUUID() },
});

function sendWith(client: Kysely): Send {
  // A plugin may rename the columns of a result, or parse a step's input as JSON.
  const plain = client.withoutPlugins();
  return (text, values) => plain.executeQuery(compiled(text, values.map(arrayAsText)));
}

export const kysely: Library<Kysely> = {
  name: 'Kysely',
  matches: (value) => hasMethods(value, 'executeQuery', 'withoutPlugins'),
  dialectOf: (client) => client.introspection.constructor.name,
  forDb: (client) => (client.isTransaction ? undefined : sendWith(client)),
  forTx: (client) => (client.isTransaction ? sendWith(client) : undefined),
};
