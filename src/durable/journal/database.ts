import { describeForLog } from '../../logging/describe.js';
import { logger } from '../../logging/logger.js';
import type { Connection } from '../clients/index.js';
import { LATE, within } from '../time.js';
import { FORMAT, LABEL, quote, statementsFor, undoJournalSql, type Statements } from './sql.js';

interface DatabaseOptions {
  db: Connection;
  table: string;
  lease: number;
  migrate: boolean;
}

const SLOW_START = 10_000;
const STILL_WAITING = 'DurableUndoModule is still waiting for its db. Is that connected?';

/** Runs the journal's statements, and waits for none of them without end. */
export class Database {
  /** How long a statement may take, its wait for a connection included. */
  readonly patience: number;
  readonly #db: Connection;
  readonly #table: string;
  readonly #sql: Statements;
  readonly #migrate: boolean;
  #preparing: Promise<void> | undefined;
  #isReady = false;

  constructor({ db, table, lease, migrate }: DatabaseOptions) {
    this.#migrate = migrate;
    this.patience = Math.min(Math.max(lease, 2000), 10_000);
    this.#db = db;
    this.#table = table;
    this.#sql = statementsFor(table);
  }

  run<Row>(statement: keyof Statements, values: unknown[]): Promise<Row[]> {
    return this.runOn(this.#db, statement, values);
  }

  async runOn<Row>(db: Connection, statement: keyof Statements, values: unknown[]): Promise<Row[]> {
    const send = (): PromiseLike<unknown> => db.query(this.#sql[statement], values);
    // A testing module may use a step before the app's `init`.
    const result = await within(this.patience, this.#isReady ? send() : this.prepare().then(send));
    if (result !== LATE) return result as Row[];
    throw new Error(
      `The database gave no answer in ${this.patience} ms. The undo journal needs a connection ` +
        'of its own: do open transactions hold them all?',
    );
  }

  /** Creates the table if it may, and refuses one that this version cannot read. */
  prepare(): Promise<void> {
    return (this.#preparing ??= this.#checkOrCreate().then(
      () => void (this.#isReady = true),
      (error: unknown) => {
        this.#preparing = undefined;
        throw error;
      },
    ));
  }

  async #checkOrCreate(): Promise<void> {
    let label = await this.#label();
    if (label === undefined && this.#migrate) {
      await this.#setUp(undoJournalSql(this.#table), []);
      label = await this.#label();
    }
    const table = `DurableUndoModule: the table ${this.#table}`;
    if (label === undefined && this.#migrate)
      throw new Error(`${table} was not created. Is db a stub? In a test, give it a PGlite`);
    if (label === undefined)
      throw new Error(`${table} does not exist. Apply undoJournalSql(), or set migrate: true`);
    if (!label.startsWith(LABEL))
      throw new Error(
        `${table} is not an undo journal, whose comment would be "${LABEL}${FORMAT}". ` +
          'Choose another with the option table, or create it with undoJournalSql()',
      );
    const format = label.slice(LABEL.length);
    if (format !== `${FORMAT}`)
      throw new Error(
        `${table} has format ${format}, and this version reads format ${FORMAT}. ` +
          'Upgrade nestjs-promise-logic',
      );
  }

  async #label(): Promise<string | undefined> {
    const result = await this.#setUp(this.#sql.format, [quote(this.#table)]);
    return (result as { label: string }[]).at(0)?.label;
  }

  // With no time limit: a database that is still starting, as PGlite may be, takes its time.
  async #setUp(text: string, values: unknown[]): Promise<unknown> {
    const slow = setTimeout(() => logger.warn(STILL_WAITING), SLOW_START);
    try {
      return await this.#db.query(text, values);
    } catch (cause) {
      const message = `the table ${this.#table} could not be set up: ${describeForLog(cause)}`;
      throw new Error(`DurableUndoModule: ${message}`, { cause });
    } finally {
      clearTimeout(slow);
    }
  }
}
