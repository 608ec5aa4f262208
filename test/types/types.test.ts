import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import ts from 'typescript';
import { compile } from '../support/compile.js';

const filesIn = (folder, ending) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith(ending))
    .map((file) => `${folder}/${file}`);

test('the type tests compile, and each @ts-expect-error is an error', () => {
  expect(compile(filesIn('test/types', '.types.ts'), '--noEmit')).toBe('');
}, 120_000);

test('the published types hold no any', () => {
  const hasAny = (node) => node.kind === ts.SyntaxKind.AnyKeyword || ts.forEachChild(node, hasAny);
  const files = filesIn('dist/esm', '.d.ts');
  expect(files.length).toBeGreaterThan(0);
  expect(
    files.filter((file) =>
      hasAny(ts.createSourceFile(file, readFileSync(file, 'utf8'), ts.ScriptTarget.Latest)),
    ),
  ).toEqual([]);
});
