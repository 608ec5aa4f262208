import { sendThroughKnex } from './knex.js';
import { hasMethods, type Library } from './library.js';
import { MOVE_TO_OWN_SCHEMA, OWN_SCHEMA, type TablePlace } from './migrations.js';

interface Executor {
  execute(sql: string, values: unknown[], method: 'all', transaction?: unknown): Promise<unknown>;
}

interface SchemaGeneratorOptions {
  ignoreSchema?: string[];
  skipTables?: (string | RegExp)[];
}

interface EntityManager {
  config: { get(option: 'schemaGenerator'): SchemaGeneratorOptions };
  getConnection(type: 'write'): Executor;
  getDriver(): Executor;
  getPlatform(): object;
  getTransactionContext(): unknown;
}

type OrmOrManager = EntityManager & { em?: EntityManager };

const managerOf = (client: OrmOrManager): EntityManager => client.em ?? client;

const isIgnored = (
  { schema, table }: TablePlace,
  { ignoreSchema = [], skipTables = [] }: SchemaGeneratorOptions,
): boolean =>
  ignoreSchema.includes(schema) ||
  skipTables.some((name) => (typeof name === 'string' ? name === table : table.search(name) >= 0));

// Version 6 is built on Knex. Version 7 is not, but takes the same placeholders.
export const mikroOrm: Library<OrmOrManager> = {
  name: 'MikroORM',
  matches: (value) => hasMethods(value.em ?? value, 'getConnection', 'getTransactionContext'),
  dialectOf: (client) => managerOf(client).getPlatform().constructor.name,

  // `em.execute` would join the transaction of the async context. The connection knows of none.
  forDb: (client) =>
    sendThroughKnex((sql, values) =>
      managerOf(client).getConnection('write').execute(sql, values, 'all'),
    ),

  // The driver turns a conflict into the exception that the app's code for a retry expects.
  forTx(client) {
    const em = managerOf(client);
    const transaction = em.getTransactionContext();
    if (!transaction) return undefined;
    return sendThroughKnex((sql, values) =>
      em.getDriver().execute(sql, values, 'all', transaction),
    );
  },

  hasAmbientTransactions: () => true,

  // Its tools look in every schema, so one of the journal's own is not enough.
  migrationWarning(place, client) {
    if (isIgnored(place, managerOf(client).config.get('schemaGenerator'))) return undefined;
    const { schema, table, shared } = place;
    const ignore = `add schemaGenerator: { ignoreSchema: ['${shared ? OWN_SCHEMA : schema}'] } to the options of MikroORM`;
    return (
      `MikroORM's schema updates and generated migrations drop the undo journal ${schema}.${table}, ` +
      `with the steps that it holds. To keep it, ${shared ? `${MOVE_TO_OWN_SCHEMA}, and ${ignore}` : ignore}`
    );
  },
};
