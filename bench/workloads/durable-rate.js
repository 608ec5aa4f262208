import {
  bareWriteAhead,
  CONCURRENCY,
  durableAtomic,
  rateOf,
  STEPS_TABLE,
  work,
} from '../durable/rate.js';
import { databaseUrl, poolOf } from '../durable/setup.js';

const CONTENDERS = {
  atomic: (url) => durableAtomic(poolOf(url)),

  async 'a bare insert and delete'(url) {
    const db = poolOf(url);
    await db.query(STEPS_TABLE);
    return bareWriteAhead(
      (values) => db.query('INSERT INTO steps VALUES ($1, $2, $3), ($4, $5, $6)', values),
      (ids) => db.query('DELETE FROM steps WHERE id IN ($1, $2)', ids),
    );
  },

  // DBOS promises more: it stores each result, and resumes the workflow after a crash.
  async 'a DBOS workflow'(url) {
    const { DBOS } = await import('@dbos-inc/dbos-sdk');
    const place = DBOS.registerWorkflow(
      () =>
        Promise.all([
          DBOS.runStep(() => work({ amount: 25 }), { name: 'charge' }),
          DBOS.runStep(() => work({ amount: 2 }), { name: 'reserve' }),
        ]),
      { name: 'place' },
    );
    DBOS.setConfig({
      name: 'bench',
      systemDatabaseUrl: url,
      systemDatabasePoolSize: CONCURRENCY + 2,
      runAdminServer: false,
      logLevel: 'error',
    });
    await DBOS.launch();
    return place;
  },
};

export const prepare = async (contender) =>
  rateOf(await CONTENDERS[contender](await databaseUrl(contender === 'atomic')));
