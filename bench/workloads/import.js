import { execFileSync } from 'node:child_process';

// An app has loaded Nest by the time it loads this package, so the package pays only for its own files.
const NEST = ['@nestjs/common', '@nestjs/core'];
const CONTENDERS = {
  'the package': { before: NEST, timed: ['nestjs-promise-logic'] },
  "Nest's common and core": { before: [], timed: NEST },
};

const importAll = (names) => names.map((name) => `await import('${name}');`).join('');

/** A round is one fresh process. */
export function prepare(contender) {
  const { before, timed } = CONTENDERS[contender];
  const script = `${importAll(before)}
    const startedAt = performance.now();
    ${importAll(timed)}
    console.log(JSON.stringify({ ms: performance.now() - startedAt }));`;
  const cwd = new URL('../..', import.meta.url);
  return () =>
    JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd }));
}
