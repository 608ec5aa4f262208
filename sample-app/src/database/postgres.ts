import { Logger } from '@nestjs/common';
import pg from 'pg';
import type { Database, Sql } from './database.js';

const logger = new Logger('PostgreSQL');

export async function openPostgres(connectionString: string): Promise<Database> {
  const pool = new pg.Pool({ connectionString, connectionTimeoutMillis: 5000 });
  // Without these listeners, a connection that breaks would end the process.
  pool.on('error', ({ message }) => logger.warn(`Lost an idle connection: ${message}`));
  pool.on('connect', (client) => client.on('error', () => {}));
  await pool.query('SELECT 1');
  return {
    query: (text, values) => (pool as Sql).query(text, values),
    async transaction(work) {
      const client = await pool.connect();
      try {
        await client.query('BEGIN');
        const result = await work(client);
        await client.query('COMMIT');
        return result;
      } catch (error) {
        // If the connection is gone, so is the transaction, and the first error is the one to tell.
        await client.query('ROLLBACK').catch(() => {});
        throw error;
      } finally {
        client.release();
      }
    },
    close: () => pool.end(),
  };
}
