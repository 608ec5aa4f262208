export interface Sql {
  query<Row>(text: string, values?: unknown[]): Promise<{ rows: Row[] }>;
}

/** What the checkout needs of PostgreSQL. */
export abstract class Database implements Sql {
  abstract query<Row>(text: string, values?: unknown[]): Promise<{ rows: Row[] }>;
  /** Commits if `work` fulfils, and rolls back if it rejects. */
  abstract transaction<T>(work: (tx: Sql) => Promise<T>): Promise<T>;
  abstract close(): Promise<void>;
}
