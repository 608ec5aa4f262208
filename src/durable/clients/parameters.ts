// The libraries disagree on how an array is bound: some spread it into a list, and some guess its
// type from its first element. They all pass text on unchanged, and the statement's cast reads it.

const PLACEHOLDER = /\$(\d+)/g;

const elementOf = (value: unknown): string =>
  value === null || value === undefined ? 'NULL' : `"${String(value).replace(/["\\]/g, '\\$&')}"`;

/** An array becomes PostgreSQL's text for it, such as `{"a",NULL}`. Other values stay. */
export const arrayAsText = (value: unknown): unknown =>
  Array.isArray(value) ? `{${value.map(elementOf).join(',')}}` : value;

/** Replaces each `$n` with what `replace` gives for its value. */
export const replacePlaceholders = (
  text: string,
  values: unknown[],
  replace: (value: unknown, placeholder: string) => string,
): string =>
  text.replace(PLACEHOLDER, (placeholder, n: string) => replace(values[+n - 1], placeholder));

const asText = (value: unknown): string | null =>
  value === null ? null : String(arrayAsText(value));

/** For a library that wants `?`. Such a placeholder has no number, so a value may be repeated. */
export function withQuestionMarks(text: string, values: unknown[]): [string, (string | null)[]] {
  const bindings: (string | null)[] = [];
  const sql = replacePlaceholders(text, values, (value) => {
    bindings.push(asText(value));
    return '?';
  });
  return [sql, bindings];
}

/** For a library that takes no values. An `E` string reads the same under any server setting. */
export const withLiterals = (text: string, values: unknown[]): string =>
  replacePlaceholders(text, values, (value) => {
    const literal = asText(value);
    return literal === null ? 'NULL' : `E'${literal.replace(/['\\]/g, '$&$&')}'`;
  });
