import { isFunction, show, showSafely, tagOf } from './values.js';

/** Returns the argument in the form that the code uses, or throws. */
export type Check<T = unknown> = (value: unknown, name: string) => T;

export function refuse(name: string, value: unknown, allowed: string, kind = TypeError): never {
  const got = typeof value === 'bigint' ? `${value}n` : showSafely(value);
  throw kind(`${name} must be ${allowed}, got ${got}`);
}

export const check =
  <T>(allowed: string, test: (value: unknown) => unknown): Check<T> =>
  (value, name) =>
    test(value) ? (value as T) : refuse(name, value, allowed);

export const checkNumber =
  (allowed: string, test: (value: number) => boolean): Check<number> =>
  (value, name) => {
    const number = typeof value === 'string' && value.trim() && !isNaN(+value) ? +value : value;
    if (typeof number !== 'number') return refuse(name, value, allowed);
    return test(number) ? number : refuse(name, value, allowed, RangeError);
  };

export const checkText = check<string>('a string', (value) => typeof value === 'string');
export const checkBoolean = check<boolean>('true or false', (value) => typeof value === 'boolean');
export const checkFunction = check('a function', isFunction);
export const checkSignal = check<AbortSignal>(
  'an AbortSignal',
  (value) =>
    isFunction((value as AbortSignal | null)?.addEventListener) && 'aborted' in (value as object),
);

export const checkCount = checkNumber(
  'a whole number from 1, or Infinity',
  (count) => count >= 1 && (Number.isInteger(count) || count === Infinity),
);

// Above this, `setTimeout` fires at once.
export const checkTime = checkNumber(
  'from 0 to 2147483647 ms, or Infinity',
  (ms) => (ms >= 0 && ms < 2 ** 31) || ms === Infinity,
);

/** Makes the function that checks and copies the options that are set, and refuses unknown ones. */
export function optionsReader<T extends object>(
  owner: string,
  checks: Record<string, Check>,
): (options: unknown) => T {
  const known = new Map(
    Object.keys(checks).map((key) => [key, { check: checks[key], name: `${owner}: ${key}` }]),
  );
  return (options = {}) => {
    // Copying first and then correcting is faster than adding one property at a time.
    const copy: Record<string, unknown> = { ...(options as object) };
    if (!options || Object.getPrototypeOf(options) !== Object.prototype) {
      if (tagOf(options) !== 'Object') refuse(`${owner}: options`, options, 'an object');
      // A configuration class keeps its getters and methods on its prototype.
      for (const key of known.keys()) copy[key] = (options as typeof copy)[key];
    }
    for (const key in copy) {
      const value = copy[key];
      const option = known.get(key);
      if (value === undefined) {
        delete copy[key];
      } else if (option) {
        const checked = option.check(value, option.name);
        if (checked !== value) copy[key] = checked;
      } else {
        // Its name can be `password`.
        const got = typeof value === 'string' ? 'a string' : show(value);
        throw TypeError(
          `${owner} does not take ${show(key)} (got ${got}); it takes ${Object.keys(checks).join(', ')}`,
        );
      }
    }
    return copy as T;
  };
}

export const checkOptions = <T extends object>(
  options: unknown,
  owner: string,
  checks: Record<string, Check>,
): T => optionsReader<T>(owner, checks)(options);
