import { hasMethods, type Library } from './library.js';
import { sendWithQuery } from './queryable.js';
import type { Queryable } from './types.js';

interface DataSource {
  options?: { type?: string };
  driver?: object;
}

/** A `DataSource`, or an `EntityManager` or a `QueryRunner`, which have one. */
interface TypeOrmClient extends Queryable, DataSource {
  dataSource?: DataSource;
  /** The name of `dataSource` before version 1. */
  connection?: DataSource;
  isTransactionActive?: boolean;
  queryRunner?: object;
}

const dataSourceOf = (client: Partial<TypeOrmClient>): DataSource =>
  client.dataSource ?? client.connection ?? client;

export const typeOrm: Library<TypeOrmClient> = {
  name: 'TypeORM',
  matches: (value) =>
    hasMethods(value, 'query') &&
    hasMethods(dataSourceOf(value).driver, 'createQueryRunner') &&
    typeof dataSourceOf(value).options?.type === 'string',
  dialectOf: (client) => dataSourceOf(client).options?.type,
  forDb: sendWithQuery,
  forTx: sendWithQuery,
  isSingleConnection: (client) =>
    client.isTransactionActive !== undefined || client.queryRunner !== undefined,
};
