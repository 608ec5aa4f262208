import { ApiExtraModels, getSchemaPath } from '@nestjs/swagger';

type Schema = object;
type Content = Record<string, { schema?: Schema }>;

/** What Swagger's decorators store for one status. */
export interface ResponseEntry {
  description?: string | undefined;
  content?: Content | undefined;
  schema?: Schema;
  standardSchema?: unknown;
  type?: unknown;
  isArray?: boolean;
  nullable?: boolean;
  example?: unknown;
  examples?: unknown;
}

/** One use of `@ApiGateErrors`, for one status. With no `types`, any gate's error is meant. */
export interface GateReply {
  status: number;
  title: string;
  types: string[];
  problemDetails: boolean;
}

const JSON_TYPE = 'application/json';
const PRIMITIVES: unknown[] = [String, Number, Boolean, Object];

/** Maps each `content` that this file wrote to what the app itself had documented there. */
const appContentOf = new WeakMap<Content, Content>();

function descriptionOf(replies: GateReply[]): string {
  const parts = replies.flatMap(({ types, title }) => (types.length ? types : [title]));
  return [...new Set(parts)].join(', ');
}

function schemaOfReplies(replies: GateReply[]): Schema {
  const [{ status, title: example, problemDetails }] = replies;
  const code = { type: 'integer', example: status };
  const title = { type: 'string', example };
  const text = { type: 'string' };
  const type = replies.every(({ types }) => types.length)
    ? { ...text, enum: [...new Set(replies.flatMap(({ types }) => types))] }
    : text;
  const properties = problemDetails
    ? { type, title, status: code, detail: text }
    : { statusCode: code, error: title, message: text, type };
  return { type: 'object', required: Object.keys(properties), properties };
}

function schemaOfType(type: unknown, controller: object): Schema {
  if (typeof type !== 'function') return { type };
  if (PRIMITIVES.includes(type)) return { type: type.name.toLowerCase() };
  // An arrow function, which has no prototype, names its class lazily.
  if (!type.prototype) return schemaOfType((type as () => unknown)(), controller);
  // Swagger finds a model through `type`, which the merged entry no longer has.
  ApiExtraModels(type)(controller);
  return { $ref: getSchemaPath(type) };
}

/** Moves `type`, `schema` and the like into `content`, which Swagger would otherwise overwrite. */
function expandShorthands(entry: ResponseEntry, controller: object): ResponseEntry {
  const { type, isArray, nullable, schema: given, example, examples, ...rest } = entry;
  const content = { ...(rest.content && (appContentOf.get(rest.content) ?? rest.content)) };
  let schema = type ? schemaOfType(type, controller) : given;
  if (type && isArray) schema = { type: 'array', items: schema };
  if (schema && nullable) schema = { allOf: [schema], nullable };
  const media = Object.entries({ schema, example, examples }).filter(([, v]) => v !== undefined);
  if (media.length) content[JSON_TYPE] = Object.fromEntries(media);
  return { ...rest, content };
}

/** The app's own entry for a status, if it has one, with the gates' replies beside it. */
export function mergeReplies(
  entry: ResponseEntry | undefined,
  replies: GateReply[],
  controller: object,
): ResponseEntry {
  // A class's entry may hold text from an earlier merge, for it or its parent. That is not repeated.
  const earlier = replies.map((_, index) => descriptionOf(replies.slice(0, index + 1)));
  const appText = entry?.description?.split('\n\n').filter((text) => !earlier.includes(text)) ?? [];
  const description = [...appText, descriptionOf(replies)].filter(Boolean).join('\n\n');
  // Only Swagger can convert a Standard Schema, and it then allows no other beside it.
  if (entry?.standardSchema) return { ...entry, description };

  const { content: original = {}, ...rest } = expandShorthands(entry ?? {}, controller);
  const content = { ...original };
  appContentOf.set(content, original);
  for (const problemDetails of [false, true]) {
    const sameFormat = replies.filter((reply) => reply.problemDetails === problemDetails);
    if (!sameFormat.length) continue;
    const mediaType = problemDetails ? 'application/problem+json' : JSON_TYPE;
    const media = content[mediaType] as Content[string] | undefined;
    const gateSchema = schemaOfReplies(sameFormat);
    content[mediaType] = {
      ...media,
      schema: media?.schema ? { anyOf: [media.schema, gateSchema] } : gateSchema,
    };
  }
  return { ...rest, description, content };
}
