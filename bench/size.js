import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

/** The bytes of everything that `/gates` exports, minified and gzipped. */
export function gatesSize() {
  const { outputFiles } = buildSync({
    stdin: { contents: "export * from 'nestjs-promise-logic/gates'", resolveDir: '.' },
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
  });
  return gzipSync(outputFiles[0].contents, { level: 9 }).length;
}
