// Every statement of the journal. "The undo journal" in docs/architecture.md says why they suffice.
import { check } from '../../gates/internal.js';

export const DEFAULT_TABLE = 'promise_logic_undo';
export const FORMAT = 1;
/** The table's comment is this, followed by its format. */
export const LABEL = 'nestjs-promise-logic undo journal, format ';
/** The `name` of a row that records a transaction's commit. No step can have it. */
export const COMMIT_NAME = '';

export const checkTable = check<string>(
  '"table" or "schema.table", each of up to 63 letters, digits and underscores',
  (name) => typeof name === 'string' && /^([a-z_]\w{0,62}\.)?[a-z_]\w{0,62}$/i.test(name),
);

export const quote = (table: string): string => table.replace(/\w+/g, '"$&"');

/**
 * The statement that creates the journal, for a migration of your own (`migrate: false`). It leaves
 * an existing table alone.
 */
export function undoJournalSql(table: string = DEFAULT_TABLE): string {
  const t = quote(checkTable(table, 'undoJournalSql: table'));
  return `DO $$ BEGIN
  PERFORM pg_advisory_xact_lock(hashtextextended('nestjs-promise-logic', 0));
  CREATE TABLE ${t} (
    unit uuid NOT NULL,
    id uuid NOT NULL,
    batch integer NOT NULL,
    name text NOT NULL,
    input text,
    state text NOT NULL,
    owner uuid,
    due_at timestamptz,
    attempts integer NOT NULL DEFAULT 0,
    repeat boolean NOT NULL DEFAULT true,
    error text,
    steps uuid[],
    PRIMARY KEY (unit, id)
  );
  CREATE INDEX ON ${t} (name, due_at);
  CREATE INDEX ON ${t} (id) WHERE state = 'failed';
  COMMENT ON TABLE ${t} IS '${LABEL}${FORMAT}';
EXCEPTION WHEN duplicate_table THEN NULL;
END $$`;
}

const after = (ms: string): string => `now() + ${ms}::float8 * interval '1 millisecond'`;
const inMs = (time: string): string => `floor(date_part('epoch', ${time}) * 1000)`;
const lockOf = (unit: string): string => `hashtextextended(${unit}::text, 0)`;
// A planner with no statistics reads the whole table for a list that it can see is long.
const amongUnits = (list: string): string => `unit = ANY (ARRAY(SELECT unnest(${list}::uuid[])))`;
// Not `= ANY`, which could tempt the planner away from the primary key when statistics are stale.
const isIn = (name: string, names: string): string =>
  `array_position(${names}::text[], ${name}) IS NOT NULL`;

const statements = (t: string) =>
  ({
    format: `
      SELECT coalesce(obj_description(oid, 'pg_class'), '') AS label
      FROM pg_class WHERE oid = to_regclass($1::text)`,

    // The live process.

    store: `
      WITH stored AS (
        INSERT INTO ${t} (unit, owner, id, batch, name, input, state, due_at)
        SELECT unit, unit, id, batch, name, input, 'open', ${after('$6')}
        FROM unnest($1::uuid[], $2::uuid[], $3::int[], $4::text[], $5::text[])
          AS given (unit, id, batch, name, input)
      )
      SELECT ${inMs(after('$6'))} AS due`,

    // Gives the rows that are still their owner's. One that is locked keeps the lease that it has.
    renew: `
      WITH mine AS (
        SELECT unit, id FROM ${t}
        JOIN unnest($1::uuid[], $2::uuid[], $3::uuid[]) AS held (unit, id, owner)
          USING (unit, id, owner)
      ), free AS (
        SELECT unit, id FROM ${t} AS step
        JOIN unnest($1::uuid[], $2::uuid[], $3::uuid[]) AS held (unit, id, owner)
          USING (unit, id, owner)
        FOR UPDATE OF step SKIP LOCKED
      ), renewed AS (
        UPDATE ${t} AS step SET due_at = greatest(due_at, ${after('$4')})
        FROM free WHERE (step.unit, step.id) = (free.unit, free.id)
        RETURNING step.unit, step.id, due_at
      )
      SELECT unit, id, ${inMs('due_at')} AS due FROM mine LEFT JOIN renewed USING (unit, id)`,

    // Each atomic loses all of its rows or none. One that has no row left gets no verdict.
    commit: `
      WITH found AS (
        SELECT unit, id, state, size FROM ${t} AS step
        JOIN unnest($1::uuid[], $2::uuid[], $3::int[]) AS given (unit, id, size) USING (unit, id)
        FOR UPDATE OF step
      ), verdicts AS (
        SELECT unit, id,
          count(*) FILTER (WHERE state = 'open') OVER (PARTITION BY unit) = size AS committed
        FROM found
      ), gone AS (
        DELETE FROM ${t} AS step USING verdicts
        WHERE committed AND (step.unit, step.id) = (verdicts.unit, verdicts.id)
      )
      SELECT DISTINCT unit, committed, now
      FROM verdicts RIGHT JOIN (SELECT ${inMs('clock_timestamp()')} AS now) AS clock ON true`,

    // Defeats a commit that may still be on its way, and gives the rows that it did not take.
    withdraw: `
      UPDATE ${t} SET state = CASE state WHEN 'open' THEN 'undoing' ELSE state END
      WHERE unit = $1::uuid AND id = ANY ($2::uuid[])
      RETURNING id`,

    put: `
      INSERT INTO ${t} (unit, id, owner, state, due_at, attempts, repeat, error, batch, name, input)
      SELECT unit, id, owner, state, ${after('delay')}, attempts, repeat, error, batch, name, input
      FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::text[], $5::float8[], $6::int[],
        $7::boolean[], $8::text[], $9::int[], $10::text[], $11::text[])
        AS given (unit, id, owner, state, delay, attempts, repeat, error, batch, name, input)
      ON CONFLICT (unit, id) DO UPDATE SET
        owner = excluded.owner, state = excluded.state, due_at = excluded.due_at,
        attempts = excluded.attempts, repeat = excluded.repeat, error = excluded.error`,

    remove: `
      DELETE FROM ${t} AS step
      USING unnest($1::uuid[], $2::uuid[], $3::uuid[]) AS given (unit, id, claim)
      WHERE (step.unit, step.id) = (given.unit, given.id) AND (claim IS NULL OR claim = step.owner)`,

    // The user's transaction. Only `join` and `mark` run inside it.

    join: `
      SELECT pg_current_xact_id_if_assigned() IS NOT NULL AS written,
        pg_current_xact_id()::text AS xid, ${inMs('clock_timestamp()')} AS now,
        pg_advisory_xact_lock_shared(${lockOf('$1::uuid')})::text AS locked`,

    // A null state fails the whole transaction, even if its owner catches the error. The rows are
    // read too, in case the clock was set back, but only where that cannot cause a conflict. With no
    // transaction's id it stands alone, and so takes the lock itself.
    mark: `
      INSERT INTO ${t} (unit, id, steps, due_at, batch, name, state)
      SELECT $1::uuid, $2::uuid, $3::uuid[], to_timestamp($4::float8 / 1000), 0, '${COMMIT_NAME}', CASE
        WHEN clock_timestamp() >= to_timestamp($4::float8 / 1000) THEN NULL
        WHEN current_setting('transaction_isolation') <> 'read committed' THEN 'committed'
        WHEN NOT EXISTS (
          SELECT FROM ${t} WHERE unit = $1::uuid AND id = ANY ($3::uuid[]) AND state <> 'open'
        ) THEN 'committed' END
      WHERE CASE WHEN $5::text IS NULL
        THEN pg_advisory_xact_lock_shared(${lockOf('$1::uuid')})::text IS NOT NULL
        ELSE pg_current_xact_id()::text = $5::text END
      RETURNING id`,

    // Taking an id of our own moves the counter past one that a crash of the server has forgotten.
    transaction: `
      SELECT CASE WHEN pg_visible_in_snapshot($4::text::xid8, pg_current_snapshot())
          THEN pg_xact_status($4::text::xid8) ELSE 'in progress' END AS status,
        EXISTS (SELECT FROM ${t} WHERE unit = $1::uuid AND id = $2::uuid) AS marked,
        EXISTS (SELECT FROM ${t} WHERE unit = $1::uuid AND id = ANY ($3::uuid[])) AS found,
        ${inMs('clock_timestamp()')} AS now, pg_current_xact_id()::text AS own`,

    // Deletes each record of a commit that is, or lists, one of the ids, and the steps that it lists.
    sweep: `
      WITH commits AS (
        DELETE FROM ${t}
        WHERE ${amongUnits('$1')} AND state = 'committed' AND steps || id && $2::uuid[]
        RETURNING unit, steps
      )
      DELETE FROM ${t} AS step USING commits
      WHERE step.unit = commits.unit AND step.id = ANY (commits.steps)`,

    // Recovery.

    // With a due row come those of its atomic that are due too, or were handed back untried. It
    // goes by `ctid`, since a join reads the whole table while that has no statistics. A row that
    // changed after the snapshot is then missed, as a locked one is.
    claim: `
      WITH due AS (
        SELECT unit FROM unnest($1::text[]) AS known (name), LATERAL (
          SELECT unit, due_at FROM ${t}
          WHERE name = known.name AND due_at <= now() ORDER BY due_at LIMIT $2::int
        ) AS oldest
        ORDER BY due_at LIMIT $2::int
      ), free AS (
        SELECT ctid FROM ${t}
        WHERE unit = ANY (ARRAY(SELECT unit FROM due)) AND ${isIn('name', '$1')}
          AND (due_at <= now() OR state = 'undoing' AND owner IS NULL AND attempts = 0)
        FOR UPDATE SKIP LOCKED
      )
      UPDATE ${t} AS step SET owner = $3::uuid, due_at = ${after('$4')},
        state = CASE state WHEN 'open' THEN 'undoing' ELSE state END
      WHERE ctid = ANY (ARRAY(SELECT ctid FROM free))
      RETURNING step.unit, step.id, pg_try_advisory_xact_lock(${lockOf('step.unit')}) AS decided`,

    claimed: `
      SELECT unit, id, owner, batch, name, input, attempts, repeat, error,
        attempts = 0 AND EXISTS (
          SELECT FROM ${t} AS later
          WHERE later.unit = step.unit AND later.batch > step.batch AND later.attempts = 0
            AND later.owner IS DISTINCT FROM step.owner
            AND (${isIn('later.name', '$3')} OR later.due_at > ${after('-$4')})
        ) AS behind
      FROM ${t} AS step WHERE ${amongUnits('$1')} AND owner = $2::uuid AND state = 'undoing'`,

    reschedule: `
      UPDATE ${t} AS step SET owner = NULL, state = given.state, due_at = ${after('delay')},
        attempts = given.attempts, repeat = given.repeat, error = given.error
      FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::text[], $5::float8[], $6::int[],
        $7::boolean[], $8::text[]) AS given (unit, id, claim, state, delay, attempts, repeat, error)
      WHERE (step.unit, step.id) = (given.unit, given.id) AND step.owner = claim`,

    // The operator.

    failed: `
      SELECT id, name, input, attempts, error FROM ${t}
      WHERE state = 'failed' AND ($1::uuid IS NULL OR id > $1::uuid) ORDER BY id LIMIT $2::int`,

    retry: `
      UPDATE ${t} SET state = 'undoing', attempts = 0, due_at = now()
      WHERE id = $1::uuid AND state = 'failed' RETURNING id`,

    dismiss: `DELETE FROM ${t} WHERE id = $1::uuid AND state = 'failed' RETURNING id`,

    counts: `
      SELECT count(*) FILTER (WHERE state = 'open')::int AS open,
        count(*) FILTER (WHERE state = 'undoing')::int AS undoing,
        count(*) FILTER (WHERE state = 'failed')::int AS failed
      FROM ${t}`,
  }) as const;

export type Statements = ReturnType<typeof statements>;

export const statementsFor = (table: string): Statements => statements(quote(table));
