import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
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

// Inside this package every type has a name. An app can name only those that an entry point exports.
test("each release's programs compile in an app that emits declarations, as Nest's do", () => {
  const app = '.cache/types-app';
  rmSync(app, { recursive: true, force: true });
  for (const path of ['package.json', 'dist/esm'])
    cpSync(path, `${app}/node_modules/nestjs-promise-logic/${path}`, { recursive: true });
  cpSync('test/types/releases', `${app}/src`, { recursive: true });
  writeFileSync(`${app}/package.json`, '{ "type": "module" }');
  const flags = ['--declaration', '--emitDeclarationOnly', '--outDir', `${app}/dist`];
  expect(compile(filesIn(`${app}/src`, '.ts'), ...flags)).toBe('');
  expect(readdirSync(`${app}/dist`)).toContain('ca68168.types.d.ts');
}, 120_000);

test("a mistake's first line says what is wrong", () => {
  const lines = compile(['test/types/mistakes.ts'], '--noEmit').match(/(?<=error TS\d+: ).*/g);
  expect(lines).toEqual(
    [
      /This gate gives several values: declare a promise of an array/,
      /^Type 'Promise<string>' is not assignable to type 'InputGiving<number, /,
      /^Type '\(\) => Promise<string>' is not assignable to type 'InputGiving<number, /,
      /lacks the field 'views'.*has no field 'veiws'|has no field 'veiws'.*lacks the field 'views'/,
      /inputs\(\) lacks the field 'views'/,
      /@Atomic cannot take an Observable, which would run after the commit/,
      /@Atomic makes the method return a promise: declare it async/,
    ].map((line) => expect.stringMatching(line)),
  );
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
