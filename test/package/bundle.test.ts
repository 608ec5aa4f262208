import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import ts from 'typescript';
import { ENTRY_POINTS, PEERS } from '../../scripts/manifest.js';

const read = (file) => readFileSync(file, 'utf8');
const mapOf = (file) => JSON.parse(read(`${file}.map`));

/** The files of `src` whose code is in a built file. One that only re-exports has no map. */
function sourcesOf(file) {
  if (!read(file).includes('sourceMappingURL')) return [];
  return mapOf(file).sources.map((source) => join(dirname(file), source));
}

/** The source files and the packages that importing a built file loads. */
function loadedBy(entry) {
  const files = new Set([entry]);
  const packages = new Set<string>();
  for (const file of files) {
    for (const { fileName } of ts.preProcessFile(read(file), true, true).importedFiles) {
      if (fileName.startsWith('.')) files.add(join(dirname(file), fileName));
      else packages.add(fileName);
    }
  }
  return { sources: [...files].flatMap(sourcesOf), packages: [...packages] };
}

describe.each(['dist/esm', 'dist/cjs'])('%s', (dist) => {
  const files = readdirSync(dist, { recursive: true })
    .filter((file) => file.endsWith('.js'))
    .map((file) => join(dist, file));

  test('no module exists twice', () => {
    const sources = files.flatMap(sourcesOf);
    expect(sources).toContain('src/module/promise-logic.service.ts');
    expect(sources.filter((source, index) => sources.indexOf(source) !== index)).toEqual([]);
  });

  test('the source maps hold the sources, which the package does not ship', () => {
    const file = `${dist}/index.js`;
    expect(mapOf(file).sourcesContent).toEqual(sourcesOf(file).map(read));
  });

  test('it imports only Node and its peers', () => {
    const isAllowed = (name) =>
      name.startsWith('node:') || PEERS.some((peer) => `${name}/`.startsWith(`${peer}/`));
    const packages = ENTRY_POINTS.flatMap(({ path }) => loadedBy(`${dist}/${path}.js`).packages);
    expect(packages).toContain('@nestjs/common');
    expect(packages.filter((name) => !isAllowed(name))).toEqual([]);
  });

  test('the root loads nothing of the other entry points', () => {
    const { sources, packages } = loadedBy(`${dist}/index.js`);
    expect(sources).toContain('src/gates/api/gates.ts');
    expect(sources.filter((file) => /^src\/(durable|testing|integrations)\//.test(file))).toEqual(
      [],
    );
    expect(packages.filter((name) => /swagger|terminus|opentelemetry/.test(name))).toEqual([]);
  });

  test.each(['gates', 'results'])('/%s loads only its own folder', (folder) => {
    const { sources, packages } = loadedBy(`${dist}/${folder}/index.js`);
    expect(new Set(sources.map((file) => file.split('/')[1]))).toEqual(new Set([folder]));
    expect(packages).toEqual([]);
  });
});

test('CommonJS runs in strict mode, where an index that is bound as `this` stays a number', async () => {
  const { and, undoable } = createRequire(import.meta.url)('nestjs-promise-logic/gates');
  const write = undoable(({ key }) => key, String);
  expect([...(await and([Promise.resolve(write)]))]).toEqual([0]);
});

test('classes keep their names', async () => {
  const exported = {
    ...(await import('nestjs-promise-logic')),
    ...(await import('nestjs-promise-logic/durable')),
  };
  const isClass = (value) => typeof value === 'function' && /^class\b/.test(String(value));
  const names = Object.keys(exported).filter((name) => isClass(exported[name]));
  expect(names).toEqual(expect.arrayContaining(['PromiseLogicModule', 'UndoJournal']));
  expect(names.map((name) => exported[name].name)).toEqual(names);
});
