/** Where the journal's table lies. */
export interface TablePlace {
  readonly schema: string;
  readonly table: string;
  /** Whether the app's own tables go to that schema too. */
  readonly shared: boolean;
}

export const OWN_SCHEMA = 'promise_logic';

export const MOVE_TO_OWN_SCHEMA = `add table: '${OWN_SCHEMA}.undo' to the options of DurableUndoModule`;

/** For tools that drop an unknown table, but look only in the app's own schema. */
export const warnIfShared = (tools: string, { table, shared }: TablePlace): string | undefined =>
  shared
    ? `The undo journal ${table} is in the app's own schema, where ${tools} can drop it with the ` +
      `steps that it holds. To give it a schema of its own, ${MOVE_TO_OWN_SCHEMA}`
    : undefined;
