import { isPlainObject, show, tagOf } from '../../gates/internal.js';
import { toAscii } from '../journal/row.js';

const MAX_BYTES = 64 * 1024;
const MAX_DEPTH = 500;

/** Where in the input, and what, JSON would change. */
type Problem = { path: string; what: string } | undefined;

const PLAIN = 'Use plain objects, arrays, strings, finite numbers, booleans and null';

const remedyFor = (what: string): string =>
  what.startsWith('an instance')
    ? `${PLAIN}: pick the fields that you need, or give a date as text`
    : PLAIN;

function describe(value: unknown): string {
  if (typeof value === 'number') return Object.is(value, -0) ? '-0' : `${value}`;
  if (typeof value !== 'object') return value === undefined ? 'undefined' : `a ${typeof value}`;
  return `an instance of ${value?.constructor?.name ?? tagOf(value)}`;
}

/** The first member of an instance that is more than a data field, such as a method or a getter. */
function behaviourOf(instance: object): PropertyKey | undefined {
  // The last prototype is `Object.prototype`, perhaps that of another realm.
  for (let owner = Object.getPrototypeOf(instance) as object | null; owner;) {
    const parent = Object.getPrototypeOf(owner) as object | null;
    const member = parent && Reflect.ownKeys(owner).find((key) => key !== 'constructor');
    if (typeof member === 'string' || typeof member === 'symbol') return member;
    owner = parent;
  }
  const fields = Object.entries(Object.getOwnPropertyDescriptors(instance));
  return fields.find(([, field]) => !field.enumerable || !('value' in field))?.[0];
}

/** What keeps an object itself, apart from its values, from coming back from JSON. */
function shapeProblem(value: object): string | undefined {
  if (Array.isArray(value)) {
    const keys = Object.keys(value);
    if (keys.length !== value.length || keys.some((key, index) => key !== `${index}`))
      return 'an array with holes or named properties';
  } else if (!isPlainObject(value)) {
    if (tagOf(value) !== 'Object') return describe(value);
    const member = behaviourOf(value);
    if (member !== undefined) return `${describe(value)} with the member ${show(member)}`;
  }
  const symbols = Object.getOwnPropertySymbols(value);
  if (symbols.some((key) => Object.prototype.propertyIsEnumerable.call(value, key)))
    return 'an object with a symbol as a key';
  if (typeof (value as { toJSON?: unknown }).toJSON === 'function') return 'an object with toJSON';
  return undefined;
}

/** Finds the first part of `value` that would lose its meaning in JSON. */
function problemIn(value: unknown, parents: unknown[]): Problem {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return undefined;
  if (Number.isFinite(value) && !Object.is(value, -0)) return undefined;
  if (typeof value !== 'object') return { path: '', what: describe(value) };
  if (parents.includes(value)) return { path: '', what: 'circular' };
  if (parents.length === MAX_DEPTH) return { path: '', what: `over ${MAX_DEPTH} levels deep` };
  const what = shapeProblem(value);
  if (what) return { path: '', what };
  const isList = Array.isArray(value);
  parents.push(value);
  for (const [key, field] of Object.entries(value)) {
    // A field that is left out reads as undefined again. In an array it would become null.
    const problem = field === undefined && !isList ? undefined : problemIn(field, parents);
    if (!problem) continue;
    const step = isList ? `[${key}]` : /^\w{1,64}$/.test(key) ? `.${key}` : `[${show(key)}]`;
    return { ...problem, path: step + problem.path };
  }
  parents.pop();
  return undefined;
}

/** The text that the journal stores. It is empty for a step that takes no input. */
export function encodeInput(input: unknown, owner: string): string {
  if (input === undefined) return '';
  const problem = problemIn(input, []);
  if (problem)
    throw new TypeError(
      `${owner}: input${problem.path.slice(0, 200)} is ${problem.what}, which JSON would change. ` +
        remedyFor(problem.what),
    );
  const json = JSON.stringify(input);
  const bytes = Buffer.byteLength(json);
  if (bytes > MAX_BYTES)
    throw new RangeError(`${owner}: input must be at most 64 KiB as JSON, got ${bytes} bytes`);
  return bytes === json.length ? json : toAscii(json);
}

export const decodeInput = (text: string): unknown => (text ? JSON.parse(text) : undefined);
