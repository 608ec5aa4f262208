import { sendThroughKnex } from './knex.js';
import { hasMethods, type Library } from './library.js';

interface Executor {
  execute(sql: string, values: unknown[], method: 'all', transaction?: unknown): Promise<unknown>;
}

interface EntityManager {
  getConnection(type: 'write'): Executor;
  getDriver(): Executor;
  getPlatform(): object;
  getTransactionContext(): unknown;
}

type OrmOrManager = EntityManager & { em?: EntityManager };

const managerOf = (client: OrmOrManager): EntityManager => client.em ?? client;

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
  droppingTools: "MikroORM's schema generator and migrations",
};
