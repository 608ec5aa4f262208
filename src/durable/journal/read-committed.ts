// A lone statement has the database's default isolation level. If that is SERIALIZABLE, the journal's
// statements abort one another, and the user's transactions too, faster than retries can make up for.
// Only a procedure can choose another level within one statement, which is all that every client has.
import { arrayAsText } from '../clients/parameters.js';
import type { Connection } from '../clients/index.js';

/** The most values that a statement of the journal takes. */
const MAX_VALUES = 12;
const USING = Array.from({ length: MAX_VALUES }, (_, index) => `args[${index + 1}]`).join(', ');

const PROCEDURE = 'promise_logic_read_committed';

const nameIn = (schema: string | undefined): string =>
  schema ? `${schema}.${PROCEDURE}` : PROCEDURE;

/**
 * A block of PL/pgSQL that creates the procedure in a quoted schema, unless it is there. The procedure
 * has its caller's rights, so it lets nobody do more than they could without it.
 */
export const createProcedure = (schema: string | undefined): string => `BEGIN
      CREATE PROCEDURE ${nameIn(schema)} (statement text, args text[], INOUT result text)
      LANGUAGE plpgsql AS '
        DECLARE one record; found_rows json[] := ARRAY[]::json[];
        BEGIN
          COMMIT;
          SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
          FOR one IN EXECUTE statement USING ${USING} LOOP
            found_rows := array_append(found_rows, row_to_json(one));
          END LOOP;
          result := array_to_json(found_rows);
        END';
    EXCEPTION WHEN duplicate_function OR unique_violation THEN NULL;
    END`;

const asText = (value: unknown): string | null =>
  value === null ? null : String(arrayAsText(value));

/**
 * A connection that runs each statement at READ COMMITTED. The statement must give rows, as with
 * `RETURNING`. It rejects if the procedure is missing from `schema` and cannot be created.
 */
export async function atReadCommitted(
  db: Connection,
  schema: string,
  mayCreate: boolean,
): Promise<Connection> {
  const call = `CALL ${nameIn(schema)}($1::text, $2::text[], NULL)`;
  async function query<Row>(text: string, values: unknown[]): Promise<Row[]> {
    const [{ result }] = await db.query<{ result: string }>(call, [text, values.map(asText)]);
    return JSON.parse(result) as Row[];
  }
  const probe = (): Promise<unknown> => query('SELECT 1', []);
  await probe().catch(async (error: unknown) => {
    if (!mayCreate) throw error;
    await db.query(`DO $$ ${createProcedure(schema)} $$`, []);
    await probe();
  });
  return { query };
}
