import { describeForLog } from '../../logging/describe.js';
import { logger } from '../../logging/logger.js';
import { isConflict, type Connection } from '../clients/index.js';
import type { Settings } from '../options.js';
import { sleep, TIMED_OUT, waitAtMost } from '../time.js';
import { atReadCommitted } from './read-committed.js';
import { statementsFor, type DatabaseIdentity, type Statements } from './sql.js';
import { addListIndex, setUpTable, type TableInfo } from './table.js';

/** A large table, or a long transaction, can hold an index build up. It then goes on unawaited. */
const INDEX_WAIT_MS = 1000;
const MAX_CONFLICT_PAUSE_MS = 50;

/** Runs the journal's statements, and waits for none of them without end. */
export class Database {
  /** How long a statement may take, its wait for a connection included. */
  readonly timeoutMs: number;
  /** As last seen. Set once prepared. */
  identity!: DatabaseIdentity;
  /** Whether the statements run at SERIALIZABLE, where those that overlap abort one another. */
  isSerializable = false;
  #db: Connection;
  readonly #settings: Settings;
  #sql: Statements | undefined;
  #preparing: Promise<TableInfo> | undefined;

  constructor(db: Connection, settings: Settings) {
    this.timeoutMs = Math.min(Math.max(settings.lease, 2000), 10_000);
    this.#db = db;
    this.#settings = settings;
  }

  get isPrepared(): boolean {
    return !!this.#sql;
  }

  /** Finds the table, once. Every statement names that very table from then on. */
  prepare(): Promise<TableInfo> {
    return (this.#preparing ??= this.#setUp().catch((error: unknown) => {
      this.#preparing = undefined;
      throw error;
    }));
  }

  /** Runs a statement on the journal's own connection, outside any transaction. */
  async run<Row>(statement: keyof Statements, values: unknown[]): Promise<Row[]> {
    const rows = await this.#retryConflicts(() => this.runOn<Row>(this.#db, statement, values));
    // Stores and polls report the identity, which keeps it current through a restart or a failover.
    const reply = rows[0] as DatabaseIdentity | undefined;
    if (reply?.database) this.identity = reply;
    return rows;
  }

  /** Once prepared, it hands the statement to `db` before it returns. */
  async runOn<Row>(db: Connection, statement: keyof Statements, values: unknown[]): Promise<Row[]> {
    const send = (): Promise<Row[]> => db.query<Row>(this.#sql![statement], values);
    // A testing module may use a step before the app's `init`.
    const rows = await waitAtMost(this.timeoutMs, this.#sql ? send() : this.prepare().then(send));
    if (rows !== TIMED_OUT) return rows;
    throw new Error(
      `The database gave no answer in ${this.timeoutMs} ms. The undo journal needs a connection ` +
        'of its own, and transactions around an atomic may hold them all (PGlite has only one): ' +
        'open the transaction after the steps, or give the journal its own pool',
    );
  }

  async #setUp(): Promise<TableInfo> {
    const table = await setUpTable(this.#db, this.#settings);
    if (!table.indexed && this.#settings.migrate) {
      const query: Connection['query'] = (text, values) =>
        this.#retryConflicts(() => this.#db.query(text, values));
      await waitAtMost(INDEX_WAIT_MS, addListIndex({ query }, table.name));
    }
    this.identity = table;
    if (table.isolation === 'serializable') await this.#leaveSerializable(table.schema);
    this.#sql = statementsFor(table.name);
    return table;
  }

  async #leaveSerializable(schema: string): Promise<void> {
    try {
      this.#db = await atReadCommitted(this.#db, schema, this.#settings.migrate);
    } catch (error) {
      this.isSerializable = true;
      logger.warn(
        "The undo journal has to run at SERIALIZABLE, the database's default, where it can fail " +
          `under load (${describeForLog(error)}). Run the statement of undoJournalSql(table) ` +
          'again, which adds what it needs',
      );
    }
  }

  async #retryConflicts<T>(send: () => Promise<T>): Promise<T> {
    const giveUpAt = performance.now() + this.timeoutMs;
    for (let conflicts = 0; ; conflicts++) {
      try {
        return await send();
      } catch (error) {
        if (!isConflict(error) || performance.now() > giveUpAt) throw error;
      }
      if (conflicts) await sleep(Math.random() * Math.min(2 ** conflicts, MAX_CONFLICT_PAUSE_MS));
    }
  }
}
