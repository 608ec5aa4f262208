// Builds `dist`. Both formats ship: Nest 12 is ESM only, while Nest 10, Nest 11 and plain Jest need
// CommonJS. The code is bundled because Node loads a few large files much faster than many small ones.
import { execFileSync } from 'node:child_process';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { rolldown } from 'rolldown';
import { ENTRY_POINTS, PEERS } from './manifest.js';

const TSCONFIG = 'tsconfig.build.json';

function writeDeclarations() {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  // `npm run typecheck` checks the types.
  execFileSync(process.execPath, [tsc, '-p', TSCONFIG, '--emitDeclarationOnly', '--noCheck'], {
    stdio: 'inherit',
  });
  cpSync('dist/esm', 'dist/cjs', { recursive: true });
}

async function writeCode() {
  const bundle = await rolldown({
    input: Object.fromEntries(ENTRY_POINTS.map(({ path }) => [path, `src/${path}.ts`])),
    external: [/^node:/, ...PEERS.map((peer) => new RegExp(`^${peer}(/|$)`))],
    platform: 'neutral',
    tsconfig: TSCONFIG,
    transform: { target: 'es2022' },
    // A warning here, such as an import that is not found, means a broken package.
    onLog: (level, log, handle) => handle(level === 'warn' ? 'error' : level, log),
  });
  for (const format of ['esm', 'cjs']) {
    await bundle.write({
      format,
      dir: `dist/${format}`,
      // What several entry points use goes into one chunk, so that no class exists twice.
      chunkFileNames: 'chunks/[name].js',
      // Nest's messages and logs show class names.
      keepNames: true,
      minifyInternalExports: false,
      sourcemap: true,
      esModule: true,
      // Otherwise CommonJS runs in sloppy mode, where the same source means something else.
      strict: true,
      // Plain Jest cannot run `import()`.
      dynamicImportInCjs: false,
    });
  }
  await bundle.close();
  writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
}

rmSync('dist', { recursive: true, force: true });
writeDeclarations();
await writeCode();
