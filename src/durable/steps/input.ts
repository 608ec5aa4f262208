import { isPlainObject, show, tagOf } from '../../gates/internal.js';
import { toAscii } from '../journal/row.js';

const MAX_BYTES = 64 * 1024;
const MAX_DEPTH = 500;

type Fault = { path: string; what: string } | undefined;

const PLAIN = 'Use plain objects, arrays, strings, finite numbers, booleans and null';

function remedyFor(what: string): string {
  if (what === 'undefined') return 'For an optional field, write `field ?? null`';
  if (!what.startsWith('an instance')) return PLAIN;
  return `${PLAIN}: pick the fields that you need, or give a date as text`;
}

function describe(value: unknown): string {
  if (typeof value === 'number') return Object.is(value, -0) ? '-0' : `${value}`;
  if (typeof value !== 'object') return value === undefined ? 'undefined' : `a ${typeof value}`;
  return `an instance of ${value?.constructor?.name ?? tagOf(value)}`;
}

/** Finds the first part of `value` that would not come back from JSON as it is. */
function faultIn(value: unknown, parents: unknown[]): Fault {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return undefined;
  if (Number.isFinite(value) && !Object.is(value, -0)) return undefined;
  const isList = Array.isArray(value);
  if (!isList && !isPlainObject(value)) return { path: '', what: describe(value) };
  if (parents.includes(value)) return { path: '', what: 'circular' };
  if (parents.length === MAX_DEPTH) return { path: '', what: `over ${MAX_DEPTH} levels deep` };
  const keys = Object.keys(value);
  if (isList && (keys.length !== value.length || keys.some((key, index) => key !== `${index}`)))
    return { path: '', what: 'an array with holes or named properties' };
  const symbols = Object.getOwnPropertySymbols(value);
  if (symbols.some((key) => Object.prototype.propertyIsEnumerable.call(value, key)))
    return { path: '', what: 'an object with a symbol as a key' };
  if (typeof (value as { toJSON?: unknown }).toJSON === 'function')
    return { path: '', what: 'an object with toJSON' };
  parents.push(value);
  for (const key of keys) {
    const fault = faultIn((value as Record<string, unknown>)[key], parents);
    if (!fault) continue;
    const step = isList ? `[${key}]` : /^\w{1,64}$/.test(key) ? `.${key}` : `[${show(key)}]`;
    return { ...fault, path: step + fault.path };
  }
  parents.pop();
  return undefined;
}

/** The text that the journal stores. It is empty for a step that takes no input. */
export function encodeInput(input: unknown, owner: string): string {
  if (input === undefined) return '';
  const fault = faultIn(input, []);
  if (fault)
    throw new TypeError(
      `${owner}: input${fault.path.slice(0, 200)} is ${fault.what}, which JSON would change. ` +
        remedyFor(fault.what),
    );
  const json = JSON.stringify(input);
  const bytes = Buffer.byteLength(json);
  if (bytes > MAX_BYTES)
    throw new RangeError(`${owner}: input must be at most 64 KiB as JSON, got ${bytes} bytes`);
  return bytes === json.length ? json : toAscii(json);
}

export const decodeInput = (text: string): unknown => (text ? JSON.parse(text) : undefined);
