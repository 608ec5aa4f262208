import { Batcher } from './batcher.js';
import type { Database } from './database.js';
import { columns, type Row } from './row.js';

export interface CommitReply {
  /** `lost`: a row is another's. `absent`: none of the rows is there. */
  status: 'committed' | 'lost' | 'absent';
  /** The database's time, in ms. */
  now: number;
}

type Verdict = { unit: string | null; committed: boolean | null; now: number };

/** Sends the two statements that every `atomic` needs, for many at a time. */
export class Writer {
  readonly #stores: Batcher<Row[], { due: number }[]>;
  readonly #commits: Batcher<Row[], Verdict[]>;

  constructor(database: Database, lease: number) {
    this.#stores = new Batcher((units) =>
      database.run('store', [
        ...columns(units.flat(), 'unit', 'id', 'batch', 'name', 'input'),
        lease,
      ]),
    );
    this.#commits = new Batcher((units) =>
      database.run('commit', [
        ...columns(units.flat(), 'unit', 'id'),
        units.flatMap((rows) => rows.map(() => rows.length)),
      ]),
    );
  }

  /** Gives the end of the rows' lease, in ms of the database's clock. */
  async store(rows: Row[]): Promise<number> {
    const [{ due }] = await this.#stores.add(rows);
    return +due;
  }

  /** Deletes all these rows of one `atomic`, or none. */
  async commit(rows: Row[]): Promise<CommitReply> {
    const verdicts = await this.#commits.add(rows);
    const verdict = verdicts.find(({ unit }) => unit === rows[0].unit);
    const now = +verdicts[0].now;
    if (!verdict) return { status: 'absent', now };
    return { status: verdict.committed ? 'committed' : 'lost', now };
  }
}
