// Every statement on the journal's rows. docs/journal.md says why they suffice, and `Connection`
// says what a statement may contain. Each gives rows, for the sake of read-committed.ts.
// A `unit` is the id of an atomic.

/** The `name` of a row that records a transaction's commit. No step can have it. */
export const COMMIT_NAME = '';

// Format 1 has no column for how `run` ended, so a step's row keeps that in `steps`. Earlier
// releases read that column only in a commit record, and leave it as it is.
const FULFILLED = `'{00000000-0000-0000-0000-000000000001}'::uuid[]`;
const REJECTED = `'{00000000-0000-0000-0000-000000000002}'::uuid[]`;

const after = (ms: string): string => `now() + ${ms}::float8 * interval '1 millisecond'`;
const inMs = (time: string): string => `floor(date_part('epoch', ${time}) * 1000)`;
const lockOf = (unit: string): string => `hashtextextended(${unit}::text, 0)`;
// A planner with no statistics reads the whole table for a list that it can see is long.
const amongUnits = (list: string): string => `unit = ANY (ARRAY(SELECT unnest(${list}::uuid[])))`;
// Not `= ANY`, which could tempt the planner away from the primary key when statistics are stale.
const isIn = (name: string, names: string): string =>
  `array_position(${names}::text[], ${name}) IS NOT NULL`;

const SERVER_STARTED = inMs('pg_postmaster_start_time()');

/** Tells the journal's database from every other: not even a copy shares its server's start time. */
export interface DatabaseIdentity {
  database: string;
  /** When its server started, and when it gave this answer, in ms of its own clock. */
  started: number;
  seen: number;
}

/** The columns of a `DatabaseIdentity`. */
export const IDENTITY = `current_database()::text AS database, ${SERVER_STARTED} AS started,
        ${inMs('clock_timestamp()')} AS seen`;

/** Every name in the table, at one index lookup each, for a `WITH RECURSIVE`. The last row is null. */
const allNames = (t: string): string => `names (name) AS (
        (SELECT name FROM ${t} WHERE name > '${COMMIT_NAME}' ORDER BY name LIMIT 1)
        UNION ALL
        SELECT (SELECT name FROM ${t} WHERE name > names.name ORDER BY name LIMIT 1)
        FROM names WHERE name IS NOT NULL
      )`;

// The list index starts with the name and the state, so a lookup by id goes through all of those.
const withId = (id: string): string => `
        name = ANY (ARRAY(SELECT name FROM names)) AND state IN ('undoing', 'failed') AND id = ${id}`;

const BETWEEN_ATTEMPTS = `state = 'undoing' AND owner IS NULL`;

/**
 * Inserts the record that commits steps $3 of atomic $1 with the user's transaction. Past the
 * deadline its state is null, which fails the whole transaction even if the user catches the error.
 * The steps are read too, in case the clock was set back, but only where that cannot cause a conflict.
 */
const insertCommitRecord = (t: string, deadline: string): string => `
      INSERT INTO ${t} (unit, id, steps, due_at, batch, name, state)
      SELECT $1::uuid, $2::uuid, $3::uuid[], to_timestamp(${deadline} / 1000), 0, '${COMMIT_NAME}', CASE
        WHEN clock_timestamp() >= to_timestamp(${deadline} / 1000) THEN NULL
        WHEN current_setting('transaction_isolation') <> 'read committed' THEN 'committed'
        WHEN NOT EXISTS (
          SELECT FROM ${t} WHERE unit = $1::uuid AND id = ANY ($3::uuid[]) AND state <> 'open'
        ) THEN 'committed' END`;

/** `t` is the table's quoted name, with its schema. */
export const statementsFor = (t: string) =>
  ({
    // The live process.

    store: `
      WITH stored AS (
        INSERT INTO ${t} (unit, owner, id, batch, name, input, state, due_at)
        SELECT unit, unit, id, batch, name, input, 'open', ${after('$6')}
        FROM unnest($1::uuid[], $2::uuid[], $3::int[], $4::text[], $5::text[])
          AS given (unit, id, batch, name, input)
      )
      SELECT ${inMs(after('$6'))} AS due, ${IDENTITY}`,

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

    // Defeats a commit that may still be on its way, and says whether it came in time.
    withdraw: `
      WITH taken AS (
        UPDATE ${t} SET state = CASE state WHEN 'open' THEN 'undoing' ELSE state END
        WHERE unit = $1::uuid AND id = ANY ($2::uuid[])
        RETURNING id
      )
      SELECT count(*) > 0 AS withdrawn, ${inMs('clock_timestamp()')} AS now FROM taken`,

    put: `
      INSERT INTO ${t}
        (unit, id, owner, state, due_at, attempts, repeat, error, batch, name, input, steps)
      SELECT unit, id, owner, state, ${after('delay')}, attempts, repeat, error, batch, name, input,
        CASE outcome WHEN 'fulfilled' THEN ${FULFILLED} WHEN 'rejected' THEN ${REJECTED} END
      FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::text[], $5::float8[], $6::int[],
        $7::boolean[], $8::text[], $9::int[], $10::text[], $11::text[], $12::text[]) AS given
        (unit, id, owner, state, delay, attempts, repeat, error, batch, name, input, outcome)
      ON CONFLICT (unit, id) DO UPDATE SET
        owner = excluded.owner, state = excluded.state, due_at = excluded.due_at,
        attempts = excluded.attempts, repeat = excluded.repeat, error = excluded.error,
        steps = excluded.steps
      RETURNING id`,

    remove: `
      DELETE FROM ${t} AS step
      USING unnest($1::uuid[], $2::uuid[], $3::uuid[]) AS given (unit, id, claim)
      WHERE (step.unit, step.id) = (given.unit, given.id) AND (claim IS NULL OR claim = step.owner)
      RETURNING step.id`,

    // The user's transaction. Only `join` and `record` run inside it.

    // A pool runs each statement alone, so only a real transaction can have written before. In that
    // case this inserts the record too. On another database, the cast fails the transaction. A server
    // that has started since the journal last saw its own is taken for that one, restarted.
    join: `
      WITH joined AS MATERIALIZED (
        SELECT pg_current_xact_id_if_assigned() IS NOT NULL AS written,
          pg_current_xact_id()::text AS xid, ${inMs('clock_timestamp()')} AS now,
          pg_advisory_xact_lock_shared(${lockOf('$1::uuid')})::text AS locked,
          (CASE WHEN current_database() = $6::text
              AND (${SERVER_STARTED} = $7::float8 OR ${SERVER_STARTED} > $8::float8)
            THEN '1' ELSE 'not the database of the undo journal' END)::int AS reached
      ), record AS (${insertCommitRecord(t, 'least($4::float8, joined.now + $5::float8)')}
        FROM joined WHERE written AND $2::uuid IS NOT NULL
        RETURNING id
      )
      SELECT xid, now, written, reached, EXISTS (SELECT FROM record) AS recorded FROM joined`,

    // Inserts nothing outside transaction $5. Without $5 it stands alone, and takes the lock itself.
    record: `${insertCommitRecord(t, '$4::float8')}
      WHERE CASE WHEN $5::text IS NULL
        THEN pg_advisory_xact_lock_shared(${lockOf('$1::uuid')})::text IS NOT NULL
        ELSE pg_current_xact_id()::text = $5::text END
      RETURNING id`,

    // Taking an id of our own moves the counter past one that a crash of the server has forgotten.
    transaction: `
      SELECT CASE WHEN pg_visible_in_snapshot($4::text::xid8, pg_current_snapshot())
          THEN pg_xact_status($4::text::xid8) ELSE 'in progress' END AS status,
        EXISTS (SELECT FROM ${t} WHERE unit = $1::uuid AND id = $2::uuid) AS recorded,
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
      WHERE step.unit = commits.unit AND step.id = ANY (commits.steps)
      RETURNING step.id`,

    // Recovery.

    // With a due row come those of its atomic that are due too, or were handed back untried. It
    // goes by `ctid`, since a join reads the whole table while that has no statistics. A row that
    // changed after the snapshot is then missed, as a locked one is. If nothing is due, it gives one
    // row with no id.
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
      ), taken AS (
        UPDATE ${t} AS step SET owner = $3::uuid, due_at = ${after('$4')},
          state = CASE state WHEN 'open' THEN 'undoing' ELSE state END
        WHERE ctid = ANY (ARRAY(SELECT ctid FROM free))
        RETURNING step.unit, step.id, pg_try_advisory_xact_lock(${lockOf('step.unit')}) AS decided
      )
      SELECT unit, id, decided, server.*
      FROM taken RIGHT JOIN (SELECT ${IDENTITY}) AS server ON true`,

    claimed: `
      SELECT unit, id, owner, batch, name, input, attempts, repeat, error,
        CASE steps WHEN ${FULFILLED} THEN 'fulfilled' WHEN ${REJECTED} THEN 'rejected'
          ELSE 'unknown' END AS outcome,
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
      WHERE (step.unit, step.id) = (given.unit, given.id) AND step.owner = claim
      RETURNING step.id`,

    // The names other than $1 that have a step which has been due for $2 ms.
    unclaimed: `
      WITH RECURSIVE ${allNames(t)}
      SELECT name FROM names WHERE NOT ${isIn('name', '$1')}
        AND (SELECT min(due_at) FROM ${t} WHERE name = names.name) < ${after('-$2')}`,

    // The person on call.

    // Reads a page for each name and state, and merges them. The limit is in a subquery so that the
    // planner walks the index in order, whatever its statistics say.
    list: `
      WITH RECURSIVE ${allNames(t)}
      SELECT id, unit, page.name, input, page.state, attempts, error, ${inMs('due_at')} AS due
      FROM names, unnest($1::text[]) AS states (state), LATERAL (
        SELECT * FROM ${t}
        WHERE name = names.name AND state = states.state AND id > $3::uuid
        ORDER BY id LIMIT (SELECT $4::int)
      ) AS page
      WHERE names.name = coalesce($2::text, names.name)
      ORDER BY id LIMIT $4::int`,

    // A step that waits for its second undo keeps waiting: the wait is what catches a late write.
    retryNow: `
      WITH RECURSIVE ${allNames(t)}, hurried AS (
        UPDATE ${t} SET state = 'undoing', due_at = least(due_at, now()),
          attempts = CASE state WHEN 'failed' THEN 0 ELSE attempts END
        WHERE ${withId('coalesce($1::uuid, id)')} AND name = coalesce($2::text, name)
          AND (state = 'failed' OR ${BETWEEN_ATTEMPTS} AND (error IS NOT NULL OR attempts = 0))
        RETURNING id
      )
      SELECT count(*)::int AS count FROM hurried`,

    retry: `
      WITH RECURSIVE ${allNames(t)}
      UPDATE ${t} SET state = 'undoing', attempts = 0, due_at = now()
      WHERE ${withId('$1::uuid')} AND state = 'failed'
      RETURNING id`,

    dismiss: `
      WITH RECURSIVE ${allNames(t)}
      DELETE FROM ${t}
      WHERE ${withId('$1::uuid')} AND (state = 'failed' OR $2::boolean AND ${BETWEEN_ATTEMPTS})
      RETURNING id`,

    counts: `
      SELECT count(*) FILTER (WHERE state = 'open')::int AS open,
        count(*) FILTER (WHERE state = 'undoing')::int AS undoing,
        count(*) FILTER (WHERE state = 'failed')::int AS failed
      FROM ${t}`,

    // `exploreFaults`.

    // Makes the rows of one atomic due now, but for those that recovery is working on.
    expire: `
      WITH mine AS (
        SELECT unit, id,
          CASE WHEN state = 'failed' AND id = ANY ($2::uuid[]) THEN 'undoing' ELSE state END AS state
        FROM ${t} WHERE ${amongUnits('$1')}
      ), expired AS (
        UPDATE ${t} AS step SET state = mine.state, due_at = now() FROM mine
        WHERE (step.unit, step.id) = (mine.unit, mine.id) AND mine.state <> 'failed'
          AND coalesce(step.owner, step.unit) = step.unit
      )
      SELECT id, state FROM mine`,

    removeAll: `DELETE FROM ${t} WHERE ${amongUnits('$1')}`,
  }) as const;

export type Statements = ReturnType<typeof statementsFor>;
