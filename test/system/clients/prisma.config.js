// Makes Prisma 6 use the WebAssembly build of its schema engine, which needs no download.
import pg from 'pg';
import { PrismaPg } from 'prisma-adapter-pg-6';

const { CHAR, TEXT } = pg.types.builtins;
const [NAME, NAME_ARRAY, TEXT_ARRAY] = [19, 1003, 1009];
const READ_AS = { [CHAR]: TEXT, [NAME]: TEXT, [NAME_ARRAY]: TEXT_ARRAY };

/** That engine reads the catalog through the adapter, which refuses the catalog's own text types. */
class CatalogPool extends pg.Pool {
  async query(...args) {
    const result = await super.query(...args);
    for (const field of result.fields ?? [])
      field.dataTypeID = READ_AS[field.dataTypeID] ?? field.dataTypeID;
    return result;
  }
}

export default {
  experimental: { adapter: true },
  engine: 'js',
  schema: 'schema.prisma',
  adapter: async () =>
    new PrismaPg(
      new CatalogPool({ connectionString: process.env.DATABASE_URL, allowExitOnIdle: true }),
    ),
};
