import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Enough to get past this package's frames, and those of a decorator or two. */
const FRAMES = 24;
const FRAME = /^\s+at (?:async )?(?:.*? \()?(.+):(\d+:\d+)\)?$/;
const IS_LIBRARY = /[\\/]node_modules[\\/]/;

/** Where the user's code called the package. */
export class CallSite {
  readonly #error: Error;
  #place: string | undefined;

  constructor() {
    const limit = Error.stackTraceLimit;
    Error.stackTraceLimit = FRAMES;
    this.#error = new Error();
    Error.stackTraceLimit = limit;
  }

  /** `file:line:column`, or empty. Read from `stack`, where a runner applies source maps. */
  get place(): string {
    return (this.#place ??= firstOfUser(String(this.#error.stack)));
  }

  /** `file:line`, or empty. */
  get text(): string {
    return this.place.replace(/:\d+$/, '');
  }
}

/** What comes before `dist`, or before `src` where source maps are applied. */
const packageOf = (file: string): string => /^(.*[\\/])(dist|src)[\\/]/.exec(file)?.[1] ?? file;

function firstOfUser(stack: string): string {
  const frames = stack.split('\n').flatMap((frame) => {
    const [, source, line] = FRAME.exec(frame) ?? [];
    const file = source?.startsWith('file:') ? fileURLToPath(source) : source;
    return file && isAbsolute(file) ? { file, line } : [];
  });
  // The first frame is this file's, wherever the package is installed or linked.
  const root = packageOf(frames[0]?.file ?? '');
  const frame = frames.find(({ file }) => !IS_LIBRARY.test(file) && packageOf(file) !== root);
  return frame ? `${relative(process.cwd(), frame.file)}:${frame.line}` : '';
}

export const describe = (what: string, site: CallSite | undefined): string =>
  site?.text ? `${what} (${site.text})` : what;
