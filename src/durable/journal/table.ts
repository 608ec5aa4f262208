// The journal's table: its definition, and how start-up finds, checks and creates it.
import { check } from '../../gates/internal.js';
import { describeForLog } from '../../logging/describe.js';
import { logger } from '../../logging/logger.js';
import type { Connection } from '../clients/index.js';
import { createProcedure } from './read-committed.js';
import { COMMIT_NAME, IDENTITY, type DatabaseIdentity } from './sql.js';

export const DEFAULT_TABLE = 'promise_logic_undo';
const FORMAT = 1;
/** The table's comment is this, followed by its format. */
const LABEL = 'nestjs-promise-logic undo journal, format ';

/** Each column's name, type and constraints. */
const COLUMNS = [
  ['unit', 'uuid', 'NOT NULL'],
  ['id', 'uuid', 'NOT NULL'],
  ['batch', 'integer', 'NOT NULL'],
  ['name', 'text', 'NOT NULL'],
  ['input', 'text'],
  ['state', 'text', 'NOT NULL'],
  ['owner', 'uuid'],
  ['due_at', 'timestamp with time zone'],
  ['attempts', 'integer', 'NOT NULL DEFAULT 0'],
  ['repeat', 'boolean', 'NOT NULL DEFAULT true'],
  ['error', 'text'],
  ['steps', 'uuid[]'],
];

/** Serves `journal.list` with any filter. A table that an earlier release made lacks it. */
const LIST_INDEX = '(name, state, id)';

export const checkTable = check<string>(
  '"table" or "schema.table", each of up to 63 letters, digits and underscores',
  (name) => typeof name === 'string' && /^([a-z_]\w{0,62}\.)?[a-z_]\w{0,62}$/i.test(name),
);

const quote = (name: string): string => name.replace(/\w+/g, '"$&"');

// `IF NOT EXISTS` would need the right to create a schema even where this one is there.
const createSchema = (schema: string): string => `
  IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = '${schema}') THEN
    BEGIN
      CREATE SCHEMA ${quote(schema)};
    EXCEPTION WHEN duplicate_schema OR unique_violation THEN NULL;
    END;
  END IF;`;

/**
 * The statement that creates the journal, and its schema, for a migration of your own
 * (`migrate: false`). It leaves an existing table alone.
 *
 * @example
 * ```ts
 * await dataSource.query(undoJournalSql('promise_logic.undo'));
 * ```
 */
export function undoJournalSql(table: string = DEFAULT_TABLE): string {
  const t = quote(checkTable(table, 'undoJournalSql: table'));
  const schema = table.includes('.') ? table.split('.')[0] : undefined;
  return `DO $$ BEGIN
  PERFORM pg_advisory_xact_lock(hashtextextended('nestjs-promise-logic', 0));${schema ? createSchema(schema) : ''}
  BEGIN
    CREATE TABLE ${t} (
      ${COLUMNS.map((column) => column.join(' ')).join(',\n      ')},
      PRIMARY KEY (unit, id)
    );
    CREATE INDEX ON ${t} (name, due_at);
    CREATE INDEX ON ${t} ${LIST_INDEX};
    COMMENT ON TABLE ${t} IS '${LABEL}${FORMAT}';
  EXCEPTION WHEN duplicate_table THEN NULL;
  END;
  IF current_setting('default_transaction_isolation') = 'serializable' THEN
    ${createProcedure(schema && quote(schema))};
  END IF;
END $$`;
}

/** What the database says of the table, and of itself. */
export interface TableInfo extends DatabaseIdentity {
  /** Quoted and with its schema, so that no `search_path` can make it mean another table. */
  name: string;
  /** Quoted. */
  schema: string;
  label: string;
  /** The name and type of each, as in `unit uuid,id uuid`. */
  columns: string;
  /** Whether it lies in the schema that the app's own tables go to. */
  shared: boolean;
  /** Whether it has a list index that works. */
  indexed: boolean;
  /** The name of a list index whose build was cut short. */
  broken: string | null;
  /** The default isolation level. */
  isolation: string;
  /** Whether a commit waits for the disk. */
  synchronous: boolean;
}

const INSPECT = `
  WITH lists AS (
    SELECT indexrelid::regclass::text AS name, indisvalid AS valid FROM pg_index
    WHERE indrelid = to_regclass($1::text) AND pg_get_indexdef(indexrelid) LIKE '% ${LIST_INDEX}'
  )
  SELECT quote_ident(nspname) || '.' || quote_ident(relname) AS name,
    quote_ident(nspname) AS schema,
    coalesce(obj_description(journal.oid, 'pg_class'), '') AS label,
    array_to_string(ARRAY(
      SELECT attname || ' ' || format_type(atttypid, NULL) FROM pg_attribute
      WHERE attrelid = journal.oid AND attnum > 0
    ), ',') AS columns,
    nspname IN ('public', current_schema()) IS TRUE AS shared,
    EXISTS (SELECT FROM lists WHERE valid) AS indexed,
    (SELECT min(name) FROM lists WHERE NOT valid) AS broken,
    ${IDENTITY},
    current_setting('transaction_isolation') AS isolation,
    current_setting('synchronous_commit') <> 'off' AS synchronous
  FROM pg_class AS journal JOIN pg_namespace ON pg_namespace.oid = relnamespace
  WHERE journal.oid = to_regclass($1::text)`;

const inspect = async (db: Connection, quoted: string): Promise<TableInfo | undefined> =>
  (await db.query<TableInfo>(INSPECT, [quoted])).at(0);

const SLOW_START_MS = 10_000;
const STILL_WAITING = 'DurableUndoModule is still waiting for its db. Is that connected?';

/** Finds the table, or creates it if it may. Refuses one that this version cannot read. */
export async function setUpTable(
  db: Connection,
  { table, migrate }: { table: string; migrate: boolean },
): Promise<TableInfo> {
  const subject = `DurableUndoModule: the table ${table}`;
  // There is no time limit: a database that is still starting, as PGlite may be, takes its time.
  const slow = setTimeout(() => logger.warn(STILL_WAITING), SLOW_START_MS);
  let info: TableInfo | undefined;
  try {
    info = await inspect(db, quote(table));
    if (!info && migrate) {
      await db.query(undoJournalSql(table), []);
      info = await inspect(db, quote(table));
    }
  } catch (cause) {
    throw new Error(`${subject} could not be set up: ${describeForLog(cause)}`, { cause });
  } finally {
    clearTimeout(slow);
  }
  if (!info && migrate)
    throw new Error(`${subject} was not created. Is db a stub? In a test, give it a PGlite`);
  if (!info)
    throw new Error(`${subject} does not exist. Apply undoJournalSql(), or set migrate: true`);
  checkFormat(info, subject);
  return info;
}

/** Goes by the columns, since a restore can leave the comment out. */
function checkFormat({ label, columns }: TableInfo, subject: string): void {
  if (label.startsWith(LABEL) && label !== LABEL + FORMAT)
    throw new Error(
      `${subject} has format ${label.slice(LABEL.length)}, and this version reads format ${FORMAT}. ` +
        'Upgrade nestjs-promise-logic',
    );
  const found = columns.split(',');
  const missing = COLUMNS.find(([name, type]) => !found.includes(`${name} ${type}`));
  if (missing)
    throw new Error(
      `${subject} is not an undo journal: it has no column ${missing[0]} of type ${missing[1]}. ` +
        'Choose another with the option table, or create it with undoJournalSql()',
    );
}

const NIL = "'00000000-0000-0000-0000-000000000000'::uuid";

/**
 * Adds the list index without blocking writes, and never rejects. Two such builds would deadlock,
 * and a pool has no session to hold a lock in, so the replica that inserts a fixed row does it. That
 * row is an empty commit record: if the replica dies, recovery deletes it when it falls due.
 */
export async function addListIndex(db: Connection, table: string): Promise<void> {
  const create = `CREATE INDEX CONCURRENTLY ON ${table} ${LIST_INDEX}`;
  const lock = `
    INSERT INTO ${table} (unit, id, batch, name, state, steps, due_at)
    VALUES (${NIL}, ${NIL}, 0, '${COMMIT_NAME}', 'committed', '{}', now() + interval '10 minutes')
    ON CONFLICT DO NOTHING RETURNING id`;
  try {
    if (!(await db.query(lock, [])).length) return;
    try {
      const { indexed, broken } = (await inspect(db, table))!;
      if (broken) await db.query(`DROP INDEX CONCURRENTLY ${broken}`, []);
      if (!indexed) await db.query(create, []);
    } finally {
      await db.query(`DELETE FROM ${table} WHERE unit = ${NIL}`, []);
    }
  } catch (error) {
    logger.warn(
      `The undo journal works, but could not add the index that keeps journal.list() quick ` +
        `(${describeForLog(error)}). To add it, run: ${create}`,
    );
  }
}
