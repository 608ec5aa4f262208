import { hasMethods, type Library, type Send } from './library.js';
import { warnIfShared } from './migrations.js';
import { arrayAsText, replacePlaceholders } from './parameters.js';
import { isConflict } from './results.js';

interface PrismaClient {
  $queryRawUnsafe(text: string, ...values: unknown[]): PromiseLike<unknown>;
  /** Not public. Without it, another database system fails at the first statement instead. */
  _activeProvider?: string;
}

const isTransaction = (client: PrismaClient): boolean => !hasMethods(client, '$connect');

// Prisma's Rust engine encodes a value for the type of its placeholder, so that has to be text.
const typeArraysAsText = (text: string, values: unknown[]): string =>
  replacePlaceholders(text, values, (value, placeholder) =>
    Array.isArray(value) ? `${placeholder}::text` : placeholder,
  );

const sendWith =
  (client: PrismaClient): Send =>
  (text, values) =>
    client.$queryRawUnsafe(typeArraysAsText(text, values), ...values.map(arrayAsText));

/** Prisma gives a conflict the code P2034, on which apps try again, unless the query is a raw one. */
function withConflictCode(error: unknown): never {
  throw isConflict(error) ? Object.assign(error as Error, { code: 'P2034' }) : error;
}

const sendInTransaction =
  (tx: PrismaClient): Send =>
  (text, values) =>
    sendWith(tx)(text, values).then(undefined, withConflictCode);

export const prisma: Library<PrismaClient> = {
  name: 'Prisma',
  matches: (value) => hasMethods(value, '$queryRawUnsafe'),
  dialectOf: (client) => client._activeProvider,
  forDb: (client) => (isTransaction(client) ? undefined : sendWith(client)),
  forTx: (client) => (isTransaction(client) ? sendInTransaction(client) : undefined),
  migrationWarning: (place) => warnIfShared('prisma db push and prisma migrate dev', place),
};
