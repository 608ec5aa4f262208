// The rival sends raw SQL through the same library, which spares it the cost of the library's models.
import { CLIENTS } from '../../test/system/postgres/clients.js';
import { query } from '../../test/system/postgres/cluster.js';
import {
  bareWriteAhead,
  CONCURRENCY,
  durableAtomic,
  rateOf,
  STEPS_TABLE,
} from '../durable/rate.js';
import { databaseUrl } from '../durable/setup.js';

export async function prepare(contender) {
  const [library, kind] = contender.split('/');
  const url = await databaseUrl(kind === 'atomic');
  const client = await CLIENTS[library](url, CONCURRENCY);
  if (kind === 'atomic') return rateOf(await durableAtomic(client.db));

  await query(url, STEPS_TABLE);
  const sql = client.sql(client.db);
  return rateOf(
    bareWriteAhead(
      ([a, b, c, d, e, f]) =>
        sql`INSERT INTO steps VALUES (${a}::uuid, ${b}, ${c}), (${d}::uuid, ${e}, ${f})`,
      ([first, second]) => sql`DELETE FROM steps WHERE id IN (${first}::uuid, ${second}::uuid)`,
    ),
  );
}
