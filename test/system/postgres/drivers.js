// Each gives the `db` for the module, and a way to run a transaction.
const ignore = () => {};

export const DRIVERS = {
  async pg(url, max = 10) {
    const { default: pg } = await import('pg');
    const db = new pg.Pool({ connectionString: url, max }).on('error', ignore);
    db.on('connect', (client) => client.on('error', ignore));
    return {
      db,
      close: () => db.end(),
      async transaction(isolation, work) {
        const client = await db.connect();
        try {
          await client.query(`BEGIN ISOLATION LEVEL ${isolation}`);
          const value = await work(client);
          await client.query('COMMIT');
          client.release();
          return value;
        } catch (error) {
          client.release(await client.query('ROLLBACK').then(ignore, () => true));
          throw error;
        }
      },
    };
  },

  async TypeORM(url, poolSize = 10) {
    const { DataSource } = await import('typeorm');
    const db = new DataSource({ type: 'postgres', url, poolSize, poolErrorHandler: ignore });
    await db.initialize();
    return {
      db,
      close: () => db.destroy(),
      transaction: (isolation, work) => db.transaction(isolation, work),
    };
  },
};
