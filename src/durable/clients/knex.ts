import { hasMethods, type Library, type Send } from './library.js';
import { withQuestionMarks } from './parameters.js';

interface Knex {
  raw(sql: string, bindings: unknown[]): PromiseLike<unknown>;
  isTransaction?: boolean;
  client?: { dialect?: string };
}

const END_OF_STATEMENT = '/* undo journal */';

/**
 * Knex puts the statement, with its values, in front of an error's message. A step's input must not
 * reach the log, so the statement is given an end by which it can be cut off again.
 */
export const sendThroughKnex =
  (raw: Knex['raw']): Send =>
  async (text, values) => {
    try {
      return await raw(...withQuestionMarks(`${text} ${END_OF_STATEMENT}`, values));
    } catch (error) {
      const failure = Object(error) as Partial<Error>;
      const parts = String(failure.message).split(`${END_OF_STATEMENT} - `);
      if (parts.length > 1) failure.message = parts.at(-1);
      throw error;
    }
  };

const sendWith = (client: Knex): Send => sendThroughKnex((sql, values) => client.raw(sql, values));

export const knex: Library<Knex> = {
  name: 'Knex',
  matches: (value) => hasMethods(value, 'raw', 'queryBuilder'),
  dialectOf: ({ client }) => client?.dialect,
  forDb: (client) => (client.isTransaction ? undefined : sendWith(client)),
  forTx: (client) => (client.isTransaction ? sendWith(client) : undefined),
};
