import type { Database } from './database.js';
import { columns, type Row } from './row.js';

/** How long a slow statement holds up the next batch. */
const MAX_WAIT_MS = 2;
/** The same for commits at SERIALIZABLE, where two that overlap would only abort each other. */
const MAX_WAIT_AT_SERIALIZABLE_MS = 250;
const MAX_BATCH_SIZE = 100;

interface Batch<Item, Result> {
  items: Item[];
  result: Promise<Result>;
  send(): void;
}

/**
 * Lets the requests that come while a statement is on its way share the next one. A statement costs
 * far more than a row, so under load this more than doubles the rate; a lone request does not wait.
 */
class Batcher<Item, Result> {
  #next: Batch<Item, Result> | undefined;
  #inFlight = 0;

  constructor(private readonly run: (items: Item[]) => Promise<Result>) {}

  /** Gives the result of the whole batch. */
  add(item: Item, maxWaitMs: number): Promise<Result> {
    const batch = (this.#next ??= this.#open(maxWaitMs));
    if (batch.items.push(item) === MAX_BATCH_SIZE) {
      this.#next = undefined;
      batch.send();
    }
    return batch.result;
  }

  #open(maxWaitMs: number): Batch<Item, Result> {
    const items: Item[] = [];
    let send!: () => void;
    const ready = new Promise<void>((resolve) => (send = resolve));
    const timer = this.#inFlight ? setTimeout(send, maxWaitMs) : void send();
    const result = ready.then(async () => {
      clearTimeout(timer);
      if (this.#next?.items === items) this.#next = undefined;
      this.#inFlight++;
      try {
        return await this.run(items);
      } finally {
        this.#inFlight--;
        this.#next?.send();
      }
    });
    return { items, result, send };
  }
}

export interface CommitReply {
  /** `lost`: recovery has claimed a row. `absent`: none of the rows is there. */
  status: 'committed' | 'lost' | 'absent';
  /** The database's time, in ms. */
  now: number;
}

type CommitRow = { unit: string | null; committed: boolean | null; now: number };

/** Sends the two statements that every `atomic` needs, for many at a time. */
export class Writer {
  readonly #stores: Batcher<Row[], { due: number }[]>;
  readonly #commits: Batcher<Row[], CommitRow[]>;

  constructor(
    private readonly database: Database,
    lease: number,
  ) {
    this.#stores = new Batcher((atomics) =>
      database.run('store', [
        ...columns(atomics.flat(), 'unit', 'id', 'batch', 'name', 'input'),
        lease,
      ]),
    );
    this.#commits = new Batcher((atomics) =>
      database.run('commit', [
        ...columns(atomics.flat(), 'unit', 'id'),
        atomics.flatMap((rows) => rows.map(() => rows.length)),
      ]),
    );
  }

  /** Gives the end of the rows' lease, in ms of the database's clock. */
  async store(rows: Row[]): Promise<number> {
    const [{ due }] = await this.#stores.add(rows, MAX_WAIT_MS);
    return +due;
  }

  /** Deletes all these rows of one `atomic`, or none. */
  async commit(rows: Row[]): Promise<CommitReply> {
    const maxWaitMs = this.database.isSerializable ? MAX_WAIT_AT_SERIALIZABLE_MS : MAX_WAIT_MS;
    const replies = await this.#commits.add(rows, maxWaitMs);
    const reply = replies.find(({ unit }) => unit === rows[0].unit);
    const now = +replies[0].now;
    if (!reply) return { status: 'absent', now };
    return { status: reply.committed ? 'committed' : 'lost', now };
  }
}
