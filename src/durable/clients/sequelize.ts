import { hasMethods, type Library, type Send } from './library.js';

interface Sequelize {
  query(sql: string, options: object): PromiseLike<unknown>;
  getDialect(): string;
}

/** The instance, or a `Transaction`, which has one. */
type InstanceOrTransaction = Sequelize & { sequelize?: Sequelize };

const transactionOf = (client: Partial<InstanceOrTransaction>): object | undefined =>
  hasMethods(client, 'afterCommit', 'rollback') ? client : undefined;

const instanceOf = <Client extends Partial<InstanceOrTransaction>>(
  client: Client,
): Client | Sequelize => (transactionOf(client) && client.sequelize) ?? client;

/** Each of these overrides a default that the app may have set for all of its queries. */
const OPTIONS = {
  // Gives the rows and nothing else, whatever the statement.
  type: 'SELECT',
  raw: true,
  plain: false,
  nest: false,
  // With replication, that type alone would choose a read replica.
  useMaster: true,
  // A commit that is sent again finds its rows gone, so only the journal may repeat a statement.
  retry: { max: 1 },
  // The `SET search_path` that would go first cannot share a message with bound values.
  supportsSearchPath: false,
  // The default is `console.log`, which would print every poll.
  logging: false,
};

/** A `transaction` of `null`, unlike `undefined`, is not looked up in the CLS namespace. */
const sendWith =
  (instance: Sequelize, transaction: object | null): Send =>
  (text, values) =>
    // With `bind`, even an empty one, Sequelize turns the `$$` of a `DO` block into `$`.
    instance.query(text, { ...OPTIONS, transaction, bind: values.length ? values : undefined });

export const sequelize: Library<InstanceOrTransaction> = {
  name: 'Sequelize',
  matches(value) {
    const instance = instanceOf(value);
    return (
      hasMethods(instance, 'query', 'getDialect') && typeof instance.getDialect?.() === 'string'
    );
  },
  dialectOf: (client) => instanceOf(client).getDialect(),
  forDb: (client) => (transactionOf(client) ? undefined : sendWith(client, null)),
  forTx: (client) => transactionOf(client) && sendWith(instanceOf(client), client),
  // `Sequelize.useCLS` sets this, and has no public counterpart to read. Only a warning needs it.
  hasAmbientTransactions: (client) => Boolean((client.constructor as { _cls?: object })._cls),
};
